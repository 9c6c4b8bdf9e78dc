/* What only the Network and Demand pages draw. */
Object.assign(window.lineplan, (() => {
  const { withTip } = window.lineplan;
  const ACCENT = "#0b6e6e";
  const HIGHLIGHT = "#e2711d";
  const CLOSING_PX = 12;

  function drawDemand(group, demand) {
    for (const { at, tip } of demand.missed) {
      const look = { radius: 2, weight: 1, color: "#c0262d", fillColor: "#fff", fillOpacity: 1 };
      withTip(L.circleMarker(at, look), tip).addTo(group);
    }
    for (const { ends, width, tip } of demand.lines) {
      withTip(L.polyline(ends, { color: ACCENT, weight: width, opacity: 0.55 }), tip).addTo(group);
    }
    for (const { at, radius, name, tip } of demand.places) {
      const look = { radius, weight: 1, color: "#fff", fillColor: HIGHLIGHT, fillOpacity: 0.85 };
      withTip(L.circleMarker(at, look), tip).addTo(group);
      if (!name) continue;
      const html = Object.assign(L.DomUtil.create("span", "lp-stop-name"), { textContent: name });
      html.style.cssText = "background: #ffffffd0; border-radius: 3px; padding: 0 3px";
      const icon = L.divIcon({ html, className: "lp-label", iconSize: [0, 0] });
      L.marker(at, { icon, interactive: false, keyboard: false }).addTo(group);
    }
  }

  function drawPins(group, pins) {
    for (const [at, number, text] of pins) {
      const html = Object.assign(L.DomUtil.create("i", "lp-pin"), { textContent: number });
      const icon = L.divIcon({ html, className: "", iconSize: [20, 20] });
      withTip(L.marker(at, { icon, zIndexOffset: 2000 - number, keyboard: false }), ["Data check", text]).addTo(group);
    }
  }

  /* A button that starts an outline: a click per corner, and one on the first to close it. */
  function areaControl(map, group) {
    const look = { color: HIGHLIGHT, weight: 2, fillOpacity: 0.08, interactive: false };
    const sketch = L.layerGroup().addTo(group);
    const button = L.DomUtil.create("button", "lp-draw");
    const container = map.getContainer();
    let corners = null;

    function show(pointer) {
      sketch.clearLayers();
      container.classList.toggle("lp-drawing", corners !== null);
      map.doubleClickZoom[corners ? "disable" : "enable"]();
      button.textContent = !corners
        ? "Draw an area"
        : corners.length < 3 ? "Click its corners, or here to cancel" : "Finish the area";
      if (!corners?.length) return;
      L.polygon(pointer ? [...corners, pointer] : corners, { ...look, dashArray: "5 4" }).addTo(sketch);
      L.circleMarker(corners[0], { ...look, radius: 6, fillOpacity: 1 }).addTo(sketch);
    }
    function finish() {
      // streamlit-folium passes this event's layer on to the page.
      if (corners.length >= 3) map.fire("draw:created", { layer: L.polygon(corners), layerType: "polygon" });
      corners = null;
      show();
    }
    function click({ latlng, containerPoint }) {
      if (!corners) return;
      const isAt = (corner) => map.latLngToContainerPoint(corner).distanceTo(containerPoint) < CLOSING_PX;
      if (corners.length >= 3 && (isAt(corners[0]) || isAt(corners.at(-1)))) return finish();
      corners.push(latlng.wrap());
      show();
    }
    const handlers = { click, mousemove: ({ latlng }) => corners && show(latlng) };
    L.DomEvent.disableClickPropagation(button).on(button, "click", () => {
      if (corners) return finish();
      corners = [];
      show();
    });
    show();
    const control = L.control({ position: "topright" });
    control.onAdd = () => (map.on(handlers), button);
    control.onRemove = () => (map.off(handlers), (corners = null), show());
    return control;
  }

  function drawArea(group, { area, dots }) {
    for (const at of dots) {
      L.circleMarker(at, { radius: 1.6, stroke: false, fillColor: ACCENT, fillOpacity: 0.7, interactive: false }).addTo(group);
    }
    const style = { color: HIGHLIGHT, weight: 2.5, fillOpacity: 0.06 };
    if (area) L.geoJSON(area, { style, interactive: false }).addTo(group);
    group.on("add", () => {
      const control = areaControl(group._map, group).addTo(group._map);
      group.once("remove", () => control.remove());
    });
  }

  return { drawDemand, drawPins, drawArea };
})());
