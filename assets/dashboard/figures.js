// Figures (parts/card.py): drawn with the plotly.js that this server serves, fetched once when first needed.
(() => {
  const CONFIG = { displayModeBar: false, doubleClick: "reset", showTips: false };
  const IMAGE_WIDTH = 1100;
  const TITLE_HEIGHT = 70;
  const LINE_HEIGHT = 16;
  const LINE_CHARACTERS = 150;
  const TICK_WIDTH = 52;
  const MONTH_AND_YEAR_WIDTH = 76;
  const AXIS_MARGINS = 100;
  const RENEWAL_POLL_MS = 10;
  let loading;

  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

  function plotly() {
    loading ??= new Promise((resolve, reject) => {
      const script = Object.assign(document.createElement("script"), { src: "plotly/plotly.min.js" });
      script.onload = () => resolve(window.Plotly);
      script.onerror = () => {
        loading = undefined;
        reject(new Error("plotly.js could not be loaded"));
      };
      document.head.append(script);
    });
    return loading;
  }

  const sizes = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) {
      const drawn = target.plot?._fullLayout;
      if (drawn && contentRect.width > 0 && Math.abs(drawn.width - contentRect.width) > 1) Plotly.Plots.resize(target.plot);
    }
  });

  function release(element) {
    if (!element.plot) return;
    sizes.unobserve(element);
    const plot = element.plot;
    element.plot = undefined;
    delete element.dataset.drawn;
    element.replaceChildren();
    // Purging a plot in the middle of drawing makes plotly.js throw.
    plot.ready.finally(() => Plotly.purge(plot));
  }

  // A figure chooses its dates for a wide page. In a narrow card they would run together, so some are dropped.
  function thinDates(axis, width) {
    if (axis?.type !== "date") return;
    if (axis.nticks) axis.nticks = Math.max(3, Math.min(axis.nticks, Math.floor((width - AXIS_MARGINS) / MONTH_AND_YEAR_WIDTH)));
    if (!Array.isArray(axis.ticktext)) return;
    const gap = Math.ceil((axis.ticktext.length * TICK_WIDTH) / Math.max(width - AXIS_MARGINS, TICK_WIDTH));
    const places = [...axis.ticktext.keys()];
    const withYear = places.filter((place) => axis.ticktext[place].includes("<br>"));
    const kept = [];
    for (const place of [...withYear, ...places]) if (kept.every((other) => Math.abs(other - place) >= gap)) kept.push(place);
    for (const list of ["tickvals", "ticktext"]) axis[list] = axis[list].filter((_, place) => kept.includes(place));
  }

  const pick = (element, detail) => element.dispatchEvent(new CustomEvent("mrp:pick", { bubbles: true, detail }));

  async function draw(element, text) {
    const turn = (element.turn = (element.turn ?? 0) + 1);
    const isWanted = () => turn === element.turn && element.isConnected;
    const Plotly = await plotly();
    // When a card comes back into sight, Shiny hands over its last figure, and only then says if that is out of date.
    if (turn === 1) await pause(0);
    while (turn === 1 && isWanted() && element.matches(".renewing")) await pause(RENEWAL_POLL_MS);
    if (!isWanted()) return;
    // Moving a map's slider changes the numbers beside it, and not their curve.
    if (element.plot?.text === text && !element.plot.player) return;
    const figure = JSON.parse(text);
    const player = window.mrpPlayer(figure, element);
    // The server is told of the map's period, so that the numbers beside the map are of that period.
    const drive = (plot) => player?.drive(plot, (step) => pick(element, { step }));
    if ("drawn" in element.dataset && player?.takeOver(element.plot)) return drive(element.plot);
    release(element);
    const { data, layout } = player ?? figure;
    const plot = (element.plot = Object.assign(document.createElement("div"), { player, text }));
    element.append(plot, ...(player ? [player.controls] : []));
    plot.style.height = `${layout.height ?? 420}px`;
    const fitted = { ...layout, width: undefined, height: undefined, autosize: true };
    const width = element.clientWidth;
    thinDates(fitted.xaxis, width);
    fitted.font = { ...layout.font, family: getComputedStyle(element).fontFamily };
    plot.ready = Plotly.newPlot(plot, { data, layout: fitted, config: CONFIG });
    await plot.ready;
    if (element.plot !== plot) return;
    plot.on("plotly_click", ({ points }) => {
      const label = points[0]?.customdata?.[0] ?? points[0]?.data.customdata?.[0]?.[0];
      if (label !== undefined) pick(element, label);
    });
    drive(plot);
    sizes.observe(element);
    element.dataset.drawn = "";
  }

  class FigureBinding extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find(".plot");
    }

    showProgress(element, isRenewing) {
      element.classList.toggle("renewing", isRenewing);
    }

    renderValue(element, data) {
      // Not awaited: other outputs need not wait for a map.
      if (data?.figure) return void draw(element, data.figure);
      element.turn = (element.turn ?? 0) + 1;
      // While the next figure is worked out, the card fades the last one, so that the page does not jump.
      if (!data?.waiting) release(element);
    }

    renderError(element) {
      this.renderValue(element, null);
    }
  }
  Shiny.outputBindings.register(new FigureBinding(), "mrp.figure");

  const asText = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

  // The picture is of what is on screen, with its title, caption and any warning written in.
  async function picture(plot, format, title, warning, caption) {
    const notes = [
      ...(warning ? [`<span style="color:#B3261E">${asText(warning)}</span>`] : []),
      ...(caption?.match(new RegExp(`\\S.{0,${LINE_CHARACTERS}}(?=\\s|$)`, "g")) ?? []).map(asText),
    ];
    const heading = TITLE_HEIGHT + LINE_HEIGHT * notes.length;
    const layout = {
      ...structuredClone(plot.layout),
      title: {
        text: [asText(title), plot.player?.period()].filter(Boolean).join(" · "),
        subtitle: { text: notes.join("<br>"), font: { size: 12, color: "#52606D" } },
        ...{ x: 0.015, y: 1, yanchor: "top", pad: { t: 18 } },
      },
      margin: { ...plot.layout.margin, t: heading + 30 },
      paper_bgcolor: "white",
    };
    const size = { width: IMAGE_WIDTH, height: plot._fullLayout.height + heading, scale: format === "png" ? 2 : 1 };
    return (await fetch(await Plotly.toImage({ data: plot.data, layout }, { format, ...size }))).blob();
  }

  window.mrpFigures = { release, picture, preload: () => void plotly() };
})();
