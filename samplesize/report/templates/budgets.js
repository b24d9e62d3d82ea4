"use strict";
// Every figure and place comes from the page's data. This only picks among them.
const page = JSON.parse(document.getElementById("figures").textContent);
const byId = (id) => document.getElementById(id);
const rowsOf = (id) => [...byId(id).tBodies[0].rows];
const sliders = { budget: page.budgets, response: page.responses };

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function fill(cells, texts) {
  texts.forEach((text, index) => { cells[index].textContent = text; });
}

function chosen() {
  const budget = page.budgets[byId("budget").value];
  const response = page.responses[byId("response").value];
  return { budget, response, outcome: response.outcomes[byId("budget").value] };
}

function sampleRow([name, ...figures]) {
  const row = element("tr", "");
  const heading = Object.assign(element("th", "text", name), { scope: "row" });
  row.append(heading, ...figures.map((text) => element("td", "number", text)));
  return row;
}

function mark({ x, text }) {
  const line = element("span", "mark");
  line.style.left = `${x}%`;
  line.append(element("span", "", text));
  return line;
}

function show() {
  const { budget, response, outcome } = chosen();
  for (const [name, steps] of Object.entries(sliders)) {
    const text = steps[byId(name).value].text;
    byId(`${name}-text`).textContent = text;
    byId(name).setAttribute("aria-valuetext", text);
  }
  fill(byId("totals").querySelectorAll("dd"), outcome.totals);
  byId("summary").textContent = outcome.summary;
  rowsOf("statements").forEach((row, index) => {
    const { cells, met, y } = outcome.statements[index];
    fill(row.querySelectorAll("td"), cells);
    row.cells[1].className = met ? "text met" : "text unmet";
    const badge = byId("chosen").children[index];
    badge.style.top = `${y}%`;
    badge.classList.toggle("lost", !met);
  });
  rowsOf("prices").forEach((row, index) => fill(row.querySelectorAll("td"), response.prices[index]));
  byId("samples").tBodies[0].replaceChildren(...outcome.samples.map(sampleRow));
  byId("frontier").setAttribute("points", response.frontier);
  byId("marks").replaceChildren(...response.marks.map(mark));
  byId("chosen").style.left = `${budget.x}%`;
}

function pin(column) {
  const { budget, response, outcome } = chosen();
  const cells = rowsOf("pinned").map((row) => row.querySelectorAll("td")[column]);
  const totals = [budget.text, response.text, ...outcome.totals];
  fill(cells, [...totals, ...outcome.statements.map((one) => one.pinned)]);
  outcome.statements.forEach((one, index) => {
    cells[totals.length + index].className = one.met ? "pin met" : "pin unmet";
  });
  byId("pinned").parentElement.hidden = false;
}

for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
for (const name of Object.keys(sliders)) byId(name).addEventListener("input", show);
for (const button of document.querySelectorAll("[data-pin]")) {
  button.addEventListener("click", () => pin(button.dataset.pin));
}
show();
