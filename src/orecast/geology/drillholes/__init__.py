"""Raw drillhole tables to composites."""
