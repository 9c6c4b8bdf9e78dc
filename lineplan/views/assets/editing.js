/* What only the Edit page draws: stops to click, and the marks of a draft. */
Object.assign(window.lineplan, (() => {
  const { withTip } = window.lineplan;
  const HIGHLIGHT = "#e2711d";
  const SNAP_PX = 14;
  const MOST_CLICKS_SENT = 30;

  function pin(at, text) {
    const html = Object.assign(L.DomUtil.create("i", "lp-pin lp-clicked"), { textContent: text });
    const icon = L.divIcon({ html, className: "", iconSize: [20, 20] });
    return L.marker(at, { icon, zIndexOffset: 2000, interactive: false, keyboard: false });
  }

  /* streamlit-folium passes on only the last of quick events, so each one carries the earlier clicks too. */
  function send(map, at) {
    const layer = L.marker(at);
    layer.feature = { type: "Feature", properties: { token: map.token, clicks: map.clicks.slice(-MOST_CLICKS_SENT) } };
    map.fire("draw:created", { layer, layerType: "marker" });
  }

  function moveTo(map, { focus, around, pins }) {
    const move = () => map.fitBounds(around, { padding: [40, 40], maxZoom: 16, animate: false });
    if (focus && focus !== map.focus && around.length) {
      if (map.firstZoom === undefined) map.once("zoomend", () => setTimeout(move));
      else move();
    }
    map.focus = focus || map.focus;
    // A stop from the list may lie outside the view.
    const [id, at] = pins.at(-1) ?? [];
    const isListed = id !== map.lastPin && !map.clicks.some((click) => click.stop === id);
    if (at && isListed && map.firstZoom !== undefined) map.panInside(at, { padding: [40, 40], animate: false });
    map.lastPin = id;
  }

  function drawPicking(group, picking) {
    for (const [lines, look] of picking.lines) L.polyline(lines, { ...look, interactive: false }).addTo(group);
    const stops = picking.stops.map(([id, at, radius, fillColor, color, tip]) => {
      const look = { radius, fillColor, color, weight: 0.8, fillOpacity: 0.92, interactive: false };
      return { id, at, tip, radius, dot: L.circleMarker(at, look).addTo(group) };
    });
    picking.pins.forEach(([, at], number) => pin(at, number + 1).addTo(group));

    group.once("add", () => {
      const map = group._map;
      const container = map.getContainer();
      // On a canvas of its own, the pointer's marks do not make the lines be drawn again.
      if (!map.pointerCanvas) {
        map.createPane("pointer").style.cssText = "z-index: 450; pointer-events: none";
        map.pointerCanvas = L.canvas({ pane: "pointer" });
      }
      const marks = { color: HIGHLIGHT, weight: 2.5, interactive: false, renderer: map.pointerCanvas };
      const pointer = L.layerGroup().addTo(group);
      let last = picking.pins.at(-1)?.[1];
      if (map.token !== picking.token) Object.assign(map, { token: picking.token, clicks: [] });
      moveTo(map, picking);

      function nearest({ containerPoint }) {
        let [found, least] = [undefined, SNAP_PX];
        for (const stop of stops) {
          // Of two stops at one place, the larger or clicked one is meant.
          const size = picking.pins.some(([id]) => id === stop.id) ? 7 : stop.radius;
          const px = map.latLngToContainerPoint(stop.at).distanceTo(containerPoint) - size;
          if (px < least) [found, least] = [stop, px];
        }
        return found;
      }
      function hover(event) {
        const stop = event && nearest(event);
        pointer.clearLayers();
        container.classList.toggle("lp-snapped", !!stop);
        if (event && last && picking.goesOn) L.polyline([last, stop?.at ?? event.latlng], { ...marks, dashArray: "3 6" }).addTo(pointer);
        if (!stop) return;
        const ring = withTip(L.circleMarker(stop.at, { ...marks, radius: 8 }), stop.tip).addTo(pointer);
        L.setOptions(ring.getTooltip(), { className: "lp-tip lp-snap-tip", sticky: false, direction: "top", offset: [0, -10] });
        ring.openTooltip();
      }
      function click(event) {
        const stop = nearest(event);
        const route = picking.takesRoutes ? event.originalEvent.route : undefined;
        const lastMs = map.clicks.at(-1)?.ms ?? 0;
        // The second half of a double click would take the first back.
        const isRepeat = event.originalEvent.detail > 1;
        if (!isRepeat && (stop || route !== undefined)) {
          map.clicks.push({ ms: Math.max(Date.now(), lastMs + 1), ...(stop ? { stop: stop.id } : { route }) });
        }
        if (!isRepeat && stop && picking.goesOn) {
          // Until the page answers.
          if (last) L.polyline([last, stop.at], { ...marks, dashArray: "3 6" }).addTo(group);
          pin((last = stop.at), "…").addTo(group);
        }
        send(map, event.latlng);
      }
      const resize = () => {
        const spacing = (map.stopSpacing * 256 * 2 ** map.getZoom()) / 360;
        const factor = Math.min(Math.max(spacing / 14, 0.55), 1.5);
        for (const { dot, radius } of stops) dot.setRadius(Math.min(radius * factor, 5)).bringToFront();
      };
      const handlers = { click, mousemove: hover, mouseout: () => hover(), zoomend: resize };
      map.on(handlers).doubleClickZoom.disable();
      resize();
      group.once("remove", () => {
        map.off(handlers);
        container.classList.remove("lp-snapped");
        setTimeout(() => group.clearLayers().off());
      });
    });
  }

  return { drawPicking };
})());
