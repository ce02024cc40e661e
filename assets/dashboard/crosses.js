// Crowds of raw values. Plotly makes an element of each point and styles it twice, which takes half a second for two
// thousand. Here each trace's crosses are one path, while plotly keeps their hover texts and their place in the legend.
(() => {
  const CROSS = "x-thin-open";
  const MOST_POINTS = 300;

  const isCrosses = ({ type, marker }) => type === "scatter" && marker?.symbol === CROSS && !Object.values(marker).some(Array.isArray);

  // To plotly, a limit of 0 is none.
  const showing = (trace, maxdisplayed) => ({ ...trace, marker: { ...trace.marker, maxdisplayed } });

  // The traces for plotly, with a crowd's markers all but gone. One keeps the room that an axis leaves for them.
  function thinned(data) {
    const count = data.filter(isCrosses).reduce((sum, { x }) => sum + x.length, 0);
    const isOurs = (trace) => count > MOST_POINTS && isCrosses(trace) && !trace.showlegend;
    return data.map((trace, k) => (isOurs(trace) ? { ...showing(trace, 1), uid: `crosses${k}` } : trace));
  }

  const isThinned = ({ uid }) => uid?.startsWith("crosses");

  // The traces as they came, for a picture.
  const whole = (data) => data.map((trace) => (isThinned(trace) ? showing(trace, 0) : trace));

  // To be called after each drawing, since zooming moves the points.
  function draw(plot) {
    for (const { uid, x, y, xaxis = "x", yaxis = "y", marker } of plot.data.filter(isThinned)) {
      const group = plot.querySelector(`.trace${uid}`);
      if (!group) continue;
      const [across, down] = [xaxis, yaxis].map((id) => plot._fullLayout[`${id[0]}axis${id.slice(1)}`]);
      const { size, color, line } = marker;
      const cross = `m${-size / 2},${-size / 2}l${size},${size}m0,${-size}l${-size},${size}`;
      const path = group.querySelector(".crosses") ?? group.appendChild(document.createElementNS(group.namespaceURI, "path"));
      path.setAttribute("class", "crosses");
      path.setAttribute("d", x.map((at, k) => `M${across.d2p(at)},${down.d2p(y[k])}${cross}`).join(""));
      Object.assign(path.style, { fill: "none", stroke: color, strokeWidth: line.width });
    }
  }

  window.mrpCrosses = { thinned, whole, draw };
})();
