"""Where the rows of a block model file lie on a grid."""
