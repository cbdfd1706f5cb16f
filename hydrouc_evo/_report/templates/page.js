"use strict";
// Each figure holds its views as JSON. Only the one chosen in its section is parsed and drawn.
const template = JSON.parse(document.getElementById("template").textContent);
const config = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  scrollZoom: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d", "resetCameraLastSave3d"],
};

async function draw(figure, choice) {
  const views = figure.querySelectorAll("script");
  const plot = figure.querySelector(".plot");
  const { data, layout } = JSON.parse(views[views.length > 1 ? choice : 0].textContent);
  if (figure.classList.contains("picks")) {
    // The last trace is the ring around the chosen point.
    const trace = data.find((one) => one.customdata?.includes(choice));
    const place = trace.customdata.indexOf(choice);
    Object.assign(data.at(-1), { x: [trace.x[place]], y: [trace.y[place]], visible: true });
    layout.uirevision = "kept";
  }
  const image = { format: layout.scene ? "png" : "svg", filename: figure.querySelector("h3").textContent };
  plot.style.height = layout.height + "px";
  plot.style.minWidth = (layout.meta?.minWidth ?? 0) + "px";
  delete layout.height;
  await Plotly.react(plot, data, { ...layout, template }, { ...config, toImageButtonOptions: image });
  if (plot.querySelector(".main-svg").clientHeight !== plot.clientHeight) await Plotly.Plots.resize(plot);
}

async function show(section) {
  const choice = section.querySelector("select")?.selectedIndex ?? 0;
  section.setAttribute("aria-busy", "true");
  for (const figure of section.querySelectorAll("figure")) await draw(figure, choice);
  section.setAttribute("aria-busy", "false");
}

(async () => {
  for (const section of document.querySelectorAll("section")) {
    await show(section);
    const select = section.querySelector("select");
    select?.addEventListener("change", () => show(section));
    section.querySelector(".picks .plot")?.on("plotly_click", ({ points }) => {
      if (points[0].customdata == null) return;
      select.selectedIndex = points[0].customdata;
      show(section);
    });
    await new Promise((painted) => setTimeout(painted));
  }
})();
