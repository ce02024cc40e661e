"""The brief as PowerPoint slides. Their text, charts, table and the map's shapes can all be edited."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pptx
from pptx.chart.data import CategoryChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION, XL_TICK_LABEL_POSITION, XL_TICK_MARK
from pptx.enum.dml import MSO_LINE
from pptx.enum.shapes import MSO_SHAPE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls, qn
from pptx.util import Inches, Pt

from mrp_core.export.briefing import Briefing, Chart, Standouts, briefing
from mrp_core.export.flat_map import FlatMap, is_dark, short_name
from mrp_core.export.printed import xml_text
from mrp_core.export.recipes import files_of
from mrp_core.export.writer import writing
from mrp_core.figures.theme import BLUE, GREY, GRID, INK, MUTED, SKY, WARNING
from mrp_core.results.fit import Fit
from mrp_core.results.wording import Unit

Box = tuple[float, float, float, float]
"""Left, top, width and height, in inches."""

_SLIDE = (13.333, 7.5)
_TITLE: Box = (0.6, 0.3, 12.1, 0.85)
_SUBTITLE: Box = (0.6, 1.1, 12.1, 0.45)
_BODY: Box = (0.6, 1.7, 12.1, 4.85)
_CAPTION: Box = (0.6, 6.6, 12.1, 0.4)
_FOOT: Box = (0.6, 6.98, 12.1, 0.35)
_WITH_TEXT, _TITLE_ONLY = "Title and Content", "Title Only"
_ACCENT, _SECOND, _WASH, _WHITE = "#005F96", "#7FCDB4", "#EEF5FA", "#FFFFFF"
_PLAIN_TABLE = "{2D5ABB26-0587-4C30-8999-92F81FD0307C}"
_MOST_SHAPES = 300
"""A map of more areas has one shape for each colour, since PowerPoint is slow with thousands."""


def slides(fit: Fit, path: str | Path, *, suppress_below: int = 0) -> Path:
    """Write the brief as PowerPoint slides, whose text, charts, table and map can be edited.

    Args:
        fit: The fitted model.
        path: The `.pptx` file to write.
        suppress_below: Give nothing away about groups smaller than this.

    Returns:
        The file's path.

    Example:
        >>> mrp.slides(fit, "slides.pptx")
    """
    with writing(path, files_of(fit.spec)) as file:
        file.write(slides_bytes(fit, suppress_below))
    return Path(path)


def slides_bytes(fit: Fit, minimum: int = 0) -> bytes:
    content, deck = briefing(fit, minimum), _wide_deck()
    deck.core_properties.title = xml_text(content.unit.label)[:255]
    subject = " · ".join(filter(None, [content.unit.label, content.scope]))

    def add_slide(title: str, subtitle: str, caption: str = "", layout: str = _TITLE_ONLY) -> Any:
        slide = deck.slides.add_slide(deck.slide_layouts.get_by_name(layout))
        slide.shapes.title.text = xml_text(title)
        if len(title) > 60:
            slide.shapes.title.text_frame.paragraphs[0].runs[0].font.size = Pt(22)
        _add_text(slide.shapes, _SUBTITLE, subtitle, 16, MUTED)
        _add_text(slide.shapes, _CAPTION, caption, 12 if len(caption) < 170 else 10, MUTED)
        _add_text(slide.shapes, _FOOT, content.warning, 14, WARNING, bold=True)
        return slide

    _add_headline(add_slide(content.unit.label, content.scope, layout=_WITH_TEXT), content)
    if content.map:
        _add_map(add_slide(content.map.title, subject, content.map.caption), content.map)
    if content.chart:
        slide = add_slide(
            content.chart.title, content.unit.label if content.chart.is_trend else subject, content.chart.caption
        )
        (_add_trend if content.chart.is_trend else _add_bars)(slide, content.chart, content.unit)
    if content.standouts:
        _add_table(add_slide(content.standouts.title, subject, content.standouts.caption), content.standouts)
    limits = add_slide("What to keep in mind", "", content.source, _WITH_TEXT).placeholders[1]
    _fill_points(limits, (0.6, 1.35, 12.1, 5.1), content.limits, 20 if len("".join(content.limits)) < 600 else 16)
    file = io.BytesIO()
    deck.save(file)
    return file.getvalue()


def _colour(code: str) -> RGBColor:
    return RGBColor.from_string(code[1:])


def _place(shape: Any, box: Box) -> None:
    shape.left, shape.top, shape.width, shape.height = map(Inches, box)


def _wide_deck() -> Any:
    """Titles take their place and look from the master, so that a change there restyles every slide."""
    deck = pptx.Presentation()
    deck.slide_width, deck.slide_height = map(Inches, _SLIDE)
    deck.core_properties.author = deck.core_properties.last_modified_by = "MRP Workbench"
    deck.core_properties.comments = ""
    for layout in [layout for layout in deck.slide_layouts if layout.name not in (_WITH_TEXT, _TITLE_ONLY)]:
        deck.slide_layouts.remove(layout)
    title, body, *footers = deck.slide_master.placeholders
    _place(title, _TITLE)
    _place(body, _BODY)
    for k, footer in enumerate(footers):
        _place(footer, (0.6 + 4.1 * k, 7.05, 3.9, 0.3))
    style = deck.slide_master.element.find(f".//{qn('p:titleStyle')}/{qn('a:lvl1pPr')}")
    style.set("algn", "l")
    style.find(qn("a:defRPr")).attrib.update({"sz": "3000", "b": "1"})
    return deck


def _add_text(
    shapes: Any, box: Box, text: str, size: float, colour: str, *, bold: bool = False, centred: bool = False
) -> None:
    if text:
        frame = shapes.add_textbox(*map(Inches, box)).text_frame
        frame.word_wrap, frame.vertical_anchor = True, MSO_ANCHOR.MIDDLE
        _write(frame, text, size, colour, bold=bold).alignment = PP_ALIGN.CENTER if centred else PP_ALIGN.LEFT


def _write(frame: Any, text: str, size: float, colour: str, *, bold: bool = False) -> Any:
    run = frame.paragraphs[0].add_run()
    run.text, run.font.size, run.font.bold, run.font.color.rgb = xml_text(text), Pt(size), bold, _colour(colour)
    return frame.paragraphs[0]


def _paint(shape: Any, fill: str | None, line: str | None = None, width: float = 0.5) -> None:
    shape.element.remove(shape.element.find(qn("p:style")))  # the theme's shadow
    for part, colour in ((shape.fill, fill), (shape.line.fill, line)):
        if colour is None:
            part.background()
        else:
            part.solid()
            part.fore_color.rgb = _colour(colour)
    shape.line.width = Pt(width)


def _fill_points(placeholder: Any, box: Box, points: Sequence[str], size: int) -> None:
    _place(placeholder, box)
    placeholder.text_frame.text = "\n".join(" ".join(xml_text(point).split()) for point in points)
    for paragraph in placeholder.text_frame.paragraphs:
        paragraph.space_after = Pt(size / 2)
        for run in paragraph.runs:
            run.font.size, run.font.color.rgb = Pt(size), _colour(INK)


def _add_headline(slide: Any, content: Briefing) -> None:
    _paint(slide.shapes.add_shape(MSO_SHAPE.RECTANGLE, *map(Inches, (0.7, 2.0, 4.5, 4.0))), _WASH)
    _add_text(
        slide.shapes,
        (0.7, 2.7, 4.5, 1.6),
        content.value,
        80 if len(content.value) < 8 else 48,
        _ACCENT,
        bold=True,
        centred=True,
    )
    _add_text(slide.shapes, (0.9, 4.3, 4.1, 0.9), content.value_range, 18, MUTED, centred=True)
    _fill_points(
        slide.placeholders[1], (5.6, 1.7, 7.1, 4.6), content.points, 22 if len("".join(content.points)) < 330 else 18
    )
    slide.placeholders[1].text_frame.vertical_anchor = MSO_ANCHOR.MIDDLE


def _add_map(slide: Any, drawn: FlatMap) -> None:
    left, top, width, height = _BODY[0], _BODY[1] - 0.1, _BODY[2] - 3, _BODY[3] + 0.15
    inches = min(width / drawn.size[0], height / drawn.size[1])
    corner = np.array([left + (width - inches * drawn.size[0]) / 2, top + (height - inches * drawn.size[1]) / 2])
    group = slide.shapes.add_group_shape()
    group.name, is_crowded = "Map", len(drawn.patches) > _MOST_SHAPES
    parts = [(patch.name, patch.colour, patch.rings) for patch in drawn.patches]
    if is_crowded:
        parts = [
            (meaning, colour, [ring for _, own, rings in parts if own == colour for ring in rings])
            for colour, meaning in drawn.legend.items()
        ]
    for name, colour, rings in [*parts, ("Borders", None, drawn.borders)]:
        if rings:
            shape = _add_outline(group.shapes, [corner + inches * ring for ring in rings], is_closed=colour is not None)
            shape.name = xml_text(name)
            _paint(shape, colour, GREY if colour else MUTED, 0.1 if is_crowded and colour else 0.5)
    for patch in drawn.patches if drawn.has_room_for_names else ():
        x, y = corner + inches * patch.centre
        ink = _WHITE if is_dark(patch.colour) else INK
        _add_text(slide.shapes, (x - 0.9, y - 0.2, 1.8, 0.4), short_name(patch.name), 11, ink, centred=True)
    for k, (colour, meaning) in enumerate(drawn.legend.items()):
        y = top + height / 2 + 0.45 * (k - len(drawn.legend) / 2)
        _paint(slide.shapes.add_shape(MSO_SHAPE.RECTANGLE, *map(Inches, (10.0, y, 0.32, 0.32))), colour, GREY)
        _add_text(slide.shapes, (10.35, y - 0.04, 2.8, 0.4), meaning, 16 if len(meaning) < 24 else 12, INK)


def _add_outline(shapes: Any, lines: list[np.ndarray], *, is_closed: bool) -> Any:
    """A freeform shape. Its path is written here, because the library's builder takes quadratic time."""
    lines = [(Inches(1) * line).round().astype(int) for line in lines]
    low = np.vstack(lines).min(axis=0)
    width, height = np.maximum(np.vstack(lines).max(axis=0) - low, 1).tolist()
    builder = shapes.build_freeform(*low.tolist()).add_line_segments([(low + np.array([width, height])).tolist()])
    shape, steps = builder.convert_to_shape(), []
    for line in lines:
        first, *rest = (f'<a:pt x="{x}" y="{y}"/>' for x, y in (line - low).tolist())
        steps += [f"<a:moveTo>{first}</a:moveTo>", *(f"<a:lnTo>{point}</a:lnTo>" for point in rest)]
        steps += ["<a:close/>"] * is_closed
    old = shape.element.find(f".//{qn('a:path')}")
    old.getparent().replace(
        old, parse_xml(f'<a:path {nsdecls("a")} w="{width}" h="{height}">{"".join(steps)}</a:path>')
    )
    return shape


def _add_chart(slide: Any, kind: XL_CHART_TYPE, data: CategoryChartData, chart: Chart, unit: Unit) -> Any:
    frame = slide.shapes.add_chart(kind, *map(Inches, _BODY), data)
    frame.name, drawn, steps = xml_text(chart.title), frame.chart, chart.value_steps
    drawn.has_title, drawn.font.size, drawn.font.color.rgb = False, Pt(14), _colour(INK)
    axis, step = drawn.value_axis, float(steps[1] - steps[0])
    axis.minimum_scale, axis.maximum_scale, axis.major_unit = float(steps[0]), float(steps[-1]), step
    decimals = len(f"{step * (100 if unit.form == 'share' else 1):.8f}".rstrip("0").partition(".")[2])
    axis.tick_labels.number_format = f"#,##0.{'0' * decimals}".rstrip(".") + "%" * (unit.form == "share")
    axis.tick_labels.number_format_is_linked, axis.major_tick_mark = False, XL_TICK_MARK.NONE
    axis.major_gridlines.format.line.color.rgb = _colour(GRID)
    axis.format.line.fill.background()
    drawn.category_axis.tick_label_position = XL_TICK_LABEL_POSITION.LOW
    drawn.category_axis.major_tick_mark = XL_TICK_MARK.NONE
    return drawn


def _categories(labels: Sequence[str]) -> CategoryChartData:
    """The chart's own workbook would read a label that starts with = as a formula."""
    data = CategoryChartData()
    data.categories = [" " * label.startswith(("=", "{=")) + xml_text(label) for label in labels]
    return data


def _add_trend(slide: Any, chart: Chart, unit: Unit) -> None:
    rows, data = chart.rows, _categories(chart.rows["label"].tolist())
    ahead = rows["forecast"].to_numpy(bool)
    lines = {
        "Estimate": (rows["mean"].mask(ahead), BLUE, 3, MSO_LINE.SOLID),
        "Likely range, upper end": (rows["upper"], SKY, 1.25, MSO_LINE.DASH),
        "Likely range, lower end": (rows["lower"], SKY, 1.25, MSO_LINE.DASH),
    }
    if ahead.any():
        lines["Forecast"] = (rows["mean"].where(np.append(ahead[1:], True)), BLUE, 3, MSO_LINE.SQUARE_DOT)
    for name, (values, *_) in lines.items():
        data.add_series(name, [None if np.isnan(value) else value for value in values.tolist()])
    drawn = _add_chart(slide, XL_CHART_TYPE.LINE, data, chart, unit)
    drawn.has_legend = True
    drawn.legend.position, drawn.legend.include_in_layout = XL_LEGEND_POSITION.TOP, False
    for series, (_, colour, width, dash) in zip(drawn.series, lines.values(), strict=True):
        line, series.smooth = series.format.line, False
        line.color.rgb, line.width, line.dash_style = _colour(colour), Pt(width), dash
    skip = parse_xml(f'<c:tickLblSkip {nsdecls("c")} val="{-(-len(rows) // 7)}"/>')
    drawn.category_axis._element.find(qn("c:noMultiLvlLbl")).addprevious(skip)


def _add_bars(slide: Any, chart: Chart, unit: Unit) -> None:
    rows = chart.rows[::-1]  # bars are drawn from the bottom up
    data = _categories(
        [f"{label}:  {unit.text(mean)}" for label, mean in zip(rows["label"], rows["mean"], strict=True)]
    )
    data.add_series("Estimate", rows["mean"].tolist())
    drawn = _add_chart(slide, XL_CHART_TYPE.BAR_CLUSTERED, data, chart, unit)
    drawn.has_legend, drawn.plots[0].gap_width, series = False, 55, drawn.series[0]
    series.invert_if_negative = False
    series.format.fill.solid()
    series.format.fill.fore_color.rgb = _colour(SKY)
    for k in np.flatnonzero(rows["part"] > 0).tolist():
        series.points[k].format.fill.solid()
        series.points[k].format.fill.fore_color.rgb = _colour(_SECOND)

    def lengths(side: str, values: Any) -> str:
        points = "".join(f'<c:pt idx="{k}"><c:v>{value:.6g}</c:v></c:pt>' for k, value in enumerate(values))
        head = f'<c:formatCode>General</c:formatCode><c:ptCount val="{len(rows)}"/>'
        return f"<c:{side}><c:numLit>{head}{points}</c:numLit></c:{side}>"

    ranges = (
        f'<c:errBars {nsdecls("c", "a")}><c:errBarType val="both"/><c:errValType val="cust"/><c:noEndCap val="0"/>'
        f"{lengths('plus', rows['upper'] - rows['mean'])}{lengths('minus', rows['mean'] - rows['lower'])}"
        f'<c:spPr><a:ln w="19050"><a:solidFill><a:srgbClr val="{INK[1:]}"/></a:solidFill></a:ln></c:spPr></c:errBars>'
    )
    series._element.find(qn("c:cat")).addprevious(parse_xml(ranges))


def _add_table(slide: Any, standouts: Standouts) -> None:
    rows = [list(standouts.table), *standouts.table.to_numpy().tolist()]
    box = (_BODY[0] + 0.1, _BODY[1] + 0.1, _BODY[2] - 0.2, 0.5 * len(rows))
    table = slide.shapes.add_table(len(rows), len(rows[0]), *map(Inches, box)).table
    table._tbl.tblPr.find(qn("a:tableStyleId")).text = _PLAIN_TABLE
    for row, texts in enumerate(rows):
        for column, text in enumerate(texts):
            cell = table.cell(row, column)
            cell.vertical_anchor = MSO_ANCHOR.MIDDLE
            cell.fill.solid()
            cell.fill.fore_color.rgb = _colour(_ACCENT if row == 0 else _WASH if row % 2 == 0 else _WHITE)
            _write(cell.text_frame, text, 18, INK if row else _WHITE, bold=row == 0 or text in ("Higher", "Lower"))
