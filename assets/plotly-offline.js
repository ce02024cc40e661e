// Our maps carry their own shapes. An empty base map keeps plotly.js from ever asking its CDN for one.
window.PlotlyGeoAssets = window.PlotlyGeoAssets || { topojson: {} };
window.PlotlyGeoAssets.topojson.world_110m = { type: "Topology", objects: {}, arcs: [] };
