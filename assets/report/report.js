// One figure at a time, so that the text can be read while the rest are drawn.
(async function drawFigures() {
  const config = {
    responsive: true,
    displaylogo: false,
    scrollZoom: false,
    modeBarButtons: [["toImage"]],
    toImageButtonOptions: { scale: 2 },
  };
  for (const plot of document.querySelectorAll(".plot")) {
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    figure.layout.dragmode = false;
    await Plotly.newPlot(plot, { ...figure, config });
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "true";
})();
