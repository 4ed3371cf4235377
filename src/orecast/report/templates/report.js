"use strict";
const charts = JSON.parse(document.getElementById("charts").textContent);
const axis = { gridcolor: "#eceef1", zerolinecolor: "#c3c9d2", automargin: true, exponentformat: "none", separatethousands: true, hoverformat: ",.5~r" };
const template = { layout: {
  font: { family: "Segoe UI, system-ui, sans-serif", size: 12, color: "#222" },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  xaxis: axis, yaxis: axis,
} };
const base = { template, height: 320, margin: { l: 56, r: 16, t: 26, b: 44 }, hovermode: "x unified", uirevision: "keep" };
const config = { responsive: true, displaylogo: false, modeBarButtons: [["resetViews", "toImage"]] };
const hasWebGL = document.createElement("canvas").getContext("webgl") !== null;

// Show one variant of a card: its chart or table, its label and its button.
function show(card, index) {
  card.querySelectorAll(".variant").forEach((each, at) => { each.hidden = at !== index; });
  card.querySelectorAll(".control button").forEach((each, at) => each.setAttribute("aria-pressed", at === index));
  const figure = charts[card.id]?.[index], chart = card.querySelector(".chart");
  if (!figure) return undefined;
  if (figure.layout.scene && !hasWebGL) {
    chart.textContent = "This view needs a browser with WebGL.";
    return undefined;
  }
  const { data, layout } = structuredClone(figure), period = chart.layout?.sliders?.[0].active;
  if (period !== undefined) {  // keep the period while the bench changes
    layout.sliders[0].active = period;
    data[0].colorscale = layout.sliders[0].steps[period].args[0].colorscale[0];
  }
  chart.style.height = `${layout.height ?? base.height}px`;
  return Plotly.react(chart, data, { ...base, ...layout }, config);
}

// A section is drawn when it is first opened.
async function draw(section) {
  for (const card of section.querySelectorAll(".card:not([data-drawn])")) {
    card.dataset.drawn = "";
    card.querySelectorAll(".control button").forEach((each, at) => each.addEventListener("click", () => show(card, at)));
    card.querySelector(".control input")?.addEventListener("input", (event) => show(card, Number(event.target.value)));
    card.querySelector(".control select")?.addEventListener("change", (event) => show(card, event.target.selectedIndex));
    await show(card, Number(card.dataset.first));
    await new Promise((resume) => setTimeout(resume));
  }
}

let drawing = Promise.resolve();
function inTurn(section) {
  delete document.body.dataset.drawn;
  const own = drawing = drawing.then(() => draw(section)).then(() => {
    if (own === drawing) document.body.dataset.drawn = "all";
  });
}

function unfold(hash) {
  for (const each of document.querySelectorAll("details")) {
    if (hash === "#all" || hash === `#${each.id}`) {
      each.open = true;
      inTurn(each);
    }
  }
}

document.querySelectorAll("details").forEach((each) => each.addEventListener("toggle", () => each.open && inTurn(each)));
document.querySelectorAll("nav a").forEach((each) => each.addEventListener("click", () => unfold(each.hash)));
inTurn(document.querySelector("section"));
unfold(location.hash);
