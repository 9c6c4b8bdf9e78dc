/* Draws lineplan's maps with Leaflet. Text from users' files is only ever set as textContent. */
window.lineplan = (() => {
  const INK = "#1d2a30";
  const FADED = "#c3c8c6";
  const TILE_CREDIT =
    '&copy; <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors';

  const area = (fillColor) => ({ stroke: false, fillColor, fillOpacity: 1 });
  const BACKDROP = {
    land: area("#f3f2ee"),
    water: area("#c9dde6"),
    park: area("#dbe7d0"),
    district: area("#e9e7e0"),
    campus: area("#eee5d3"),
    industry: area("#e3e1e5"),
    street: { color: "#fafaf8", weight: 0.9 },
    avenue: { color: "#ffffff", weight: 2.4 },
    railway: { color: "#b9bcbb", weight: 1, dashArray: "5 3" },
  };
  // Served, served by an express, skipped by some lines, closed.
  const STOPS = [
    { radius: 1.9, weight: 0.5, color: "#fff", fillColor: INK },
    { radius: 4, weight: 1.2, color: "#fff", fillColor: INK },
    { radius: 2.9, weight: 1.2, color: INK, fillColor: "#fff" },
    { radius: 2.9, weight: 1.5, color: "#c0262d", fillColor: "#fff" },
  ];
  const [SKIPPED, CLOSED] = [2, 3];
  const MOST_NAMED_STOPS = 60;
  const ROOMY_SPACING_PX = 16;

  /* Sizes are given for the first view, and grow gently as one zooms in. */
  function magnification(map) {
    const steps = map.getZoom() - (map.firstZoom ?? map.getZoom());
    return Math.min(Math.max(2 ** (0.38 * steps), 0.55), 2.2);
  }

  /* A polyline drawn `offset` pixels to the right of its course. */
  const Stripe = L.Polyline.extend({
    _projectLatlngs(latlngs, rings, bounds) {
      const course = L.LineUtil.simplify(latlngs.map((at) => this._map.project(at)), 0.7);
      const origin = this._map.getPixelOrigin();
      const offset = this.options.offset * magnification(this._map);
      const normal = (from, to) => {
        const length = from && to ? from.distanceTo(to) : 0;
        return length ? L.point(from.y - to.y, to.x - from.x).divideBy(length) : null;
      };
      const ring = course.map((point, i) => {
        const normals = [normal(course[i - 1], point), normal(point, course[i + 1])].filter(Boolean);
        if (!normals.length) return point.subtract(origin);
        const mean = normals[0].add(normals.at(-1)).divideBy(2);
        // A mitre keeps the distance round a corner; at a hairpin it is cut short.
        const mitre = 1 / Math.max(mean.x ** 2 + mean.y ** 2, 0.5);
        return point.add(mean.multiplyBy(offset * mitre)).subtract(origin);
      });
      ring.forEach((point) => bounds.extend(point));
      rings.push(ring);
    },
  });

  /* A dot on a stripe, which runs `offset` pixels to the right of the way `from` - `to`. */
  const Mark = L.CircleMarker.extend({
    _project() {
      const [from, to] = this.options.way.map((at) => this._map.project(at));
      const offset = (this.options.offset * magnification(this._map)) / (from.distanceTo(to) || 1);
      const aside = L.point(from.y - to.y, to.x - from.x).multiplyBy(offset);
      this._point = this._map.project(this._latlng).subtract(this._map.getPixelOrigin()).add(aside);
      this._updateBounds();
    },
  });

  function markOn([, width, offset, steps], point, stops) {
    const points = unpacked(steps);
    const way = [points[point - 1] ?? points[point], points[point + 1] ?? points[point]];
    const look = stops ? { color: "#fff", fillColor: INK } : { color: INK, fillColor: "#fff" };
    const size = Math.min(Math.max(width, 2), 7) * (stops ? 0.75 : 0.4);
    return new Mark(points[point], { ...look, way, offset, size, weight: 0.7, fillOpacity: 1, interactive: false });
  }

  /* Put a label beside its stop, `reach` pixels away towards `east` and `north`, and `rows` further out. */
  function place(text, [east, north, reach, rows = 0], factor) {
    const side = (way, lean) => `${50 * (Math.min(Math.max(lean * way, -1), 1) - 1)}% + ${way * reach * factor}px`;
    const further = (north < -0.2 ? 21 : -21) * rows;
    text.style.transform = `translate(calc(${side(east, rows ? 0 : 2.5)}), calc(${side(-north, 2.5)} + ${further}px))`;
  }

  function element(tag, className, text) {
    const made = L.DomUtil.create(tag, className);
    made.textContent = text;
    return made;
  }

  function withTip(layer, rows) {
    const content = () => {
      const tip = element("div", "", "");
      tip.append(...rows.map((row, i) => element("div", i ? "" : "lp-tip-title", row)));
      return tip;
    };
    return layer.bindTooltip(content, { sticky: true, className: "lp-tip" });
  }

  function label(at, content, zIndexOffset = 0) {
    const icon = L.divIcon({ html: content, className: "lp-label", iconSize: [0, 0] });
    return L.marker(at, { icon, zIndexOffset, interactive: false, keyboard: false });
  }

  function unpacked(steps) {
    const points = [];
    for (let i = 0, lat = 0, lon = 0; i < steps.length; i += 2) {
      points.push([(lat += steps[i]) / 1e5, (lon += steps[i + 1]) / 1e5]);
    }
    return points;
  }

  function drawBackdrop(map, backdrop) {
    map.createPane("backdrop").style.zIndex = 250;
    const renderer = L.canvas({ pane: "backdrop", padding: 0.5 });
    L.geoJSON(backdrop, {
      renderer,
      interactive: false,
      style: (feature) => BACKDROP[feature.properties.kind] ?? {},
      pointToLayer: (feature, at) => label(at, element("span", "lp-place", feature.properties.name), -1000),
    }).addTo(map);
  }

  function drawBase(map, base) {
    map.schematic = base.schematic;
    map.stopSpacing = base.stopSpacing ?? Infinity;
    map.attributionControl.setPrefix("Leaflet");
    const credit = (text) => map.attributionControl.addAttribution(element("span", "", text).outerHTML);
    if (base.schematic) credit("Schematic: not to scale");
    else L.control.scale({ imperial: false }).addTo(map);
    if (base.backdrop) drawBackdrop(map, base.backdrop);
    else if (base.tiles && !base.schematic) {
      const attribution = base.tiles.credit || base.credit?.includes("OpenStreetMap") ? "" : TILE_CREDIT;
      // OpenStreetMap blocks requests without a referrer, which a proxy's policy may have turned off.
      const options = { attribution, referrerPolicy: "origin", className: "lp-tiles", maxZoom: 19 };
      L.tileLayer(base.tiles.url, options).addTo(map);
      if (base.tiles.credit) credit(base.tiles.credit);
    }
    if (base.credit) credit(base.credit);

    // The frame gets its size only after the script has run.
    const fit = () => {
      map.invalidateSize();
      if (map.firstZoom !== undefined || map.getSize().x < 50 || map.getSize().y < 50) return;
      const padding = base.schematic || base.metro ? [90, 62] : [24, 24];
      map.fitBounds(base.bounds, { padding, maxZoom: 16, animate: false });
      map.firstZoom = map.getZoom();
      map.fire("zoomend");
    };
    fit();
    new ResizeObserver(fit).observe(map.getContainer());
  }

  /* Hide each label that would cover an earlier one. A stop's name first tries its other sides, clear of the dots. */
  function declutter(labels, dots) {
    for (const each of labels) each.style.translate = "";
    const boxes = labels.map((each) => each.getBoundingClientRect());
    const kept = [];
    const meets = (a, b) => a.left < b.right + 2 && b.left < a.right + 2 && a.top < b.bottom && b.top < a.bottom;
    boxes.forEach(({ left, top, width, height }, i) => {
      const [west, north] = [-width - 16, -height - 10];
      const moves = labels[i].dataset.free ? [[0, 0], [0, north], [west, 0], [west, north], [west / 2, 3], [west / 2, north - 3]] : [[0, 0]];
      const moved = ([x, y]) => ({ left: left + x, right: left + x + width, top: top + y, bottom: top + y + height });
      const obstacles = labels[i].dataset.free ? [...kept, ...dots] : kept;
      const move = moves.find((each) => !obstacles.some((other) => meets(moved(each), other)));
      labels[i].style.visibility = move ? "" : "hidden";
      if (!move) return;
      labels[i].style.translate = `${move[0]}px ${move[1]}px`;
      kept.push(moved(move));
    });
  }

  /* One row of route badges at each terminus. From afar, those of hubs would only bury the lines. */
  function badges(services, detailed) {
    const rows = new Map();
    for (const service of services) {
      for (const [key, at] of new Map(service.ends.map((end) => [String(end), end]))) {
        if (!rows.has(key)) rows.set(key, { at, row: element("span", "lp-badges", "") });
        const badge = element("span", "lp-badge", service.name);
        badge.dataset.trend = service.trend ?? "";
        Object.assign(badge.style, { background: service.color, color: service.ink });
        if (rows.get(key).row.children.length < 4) rows.get(key).row.append(badge);
      }
    }
    return [...rows.values()].filter(({ row }) => detailed || row.children.length <= 2);
  }

  /* The switch for closed stops, and what a click or a zoom would show. */
  function stopControl(closedCount, onChange) {
    const box = element("div", "lp-stop-control", "");
    L.DomEvent.disableClickPropagation(box);
    const tick = Object.assign(L.DomUtil.create("input"), { type: "checkbox", onchange: () => onChange(tick.checked) });
    if (closedCount) box.appendChild(element("label", "", `Closed stops (${closedCount})`)).prepend(tick);
    const hint = box.appendChild(element("div", "", ""));
    return Object.assign(L.control({ position: "bottomright" }), { onAdd: () => box, tick, hint });
  }

  function drawPlan(group, plan) {
    const add = (layer) => layer.addTo(group);
    for (const steps of plan.links) {
      add(L.polyline(unpacked(steps), { color: FADED, weight: 1.5, interactive: false }));
    }
    const fadedFirst = (a, b) => !!plan.services[b[0]].faded - !!plan.services[a[0]].faded;
    const stripes = [...plan.strokes].sort(fadedFirst).map(([number, width, offset, steps]) => {
      const service = plan.services[number];
      const options = { offset, bundled: offset, width, service, smoothFactor: 0, bubblingMouseEvents: !plan.pickable };
      return add(withTip(new Stripe(unpacked(steps), options), service.tip));
    });
    const marks = plan.stops
      .flatMap((stop) => stop[6] ?? [])
      .filter(([stroke]) => !plan.services[plan.strokes[stroke][0]].faded)
      .map(([stroke, point, stops]) => add(markOn(plan.strokes[stroke], point, stops)));
    const stops = plan.stops.map(([lat, lon, look, tip, served, skipped, marked, side]) => {
      const dot = withTip(L.circleMarker([lat, lon]), tip);
      return { dot, look, served, skipped, marked, side, name: tip[0] };
    });
    const closedCount = stops.filter(({ look }) => look === CLOSED).length;
    const names = add(L.layerGroup());
    let map, control, sizes;

    /* Everything that depends on the zoom, or on the route that was clicked. */
    function restyle() {
      const factor = magnification(map);
      const picked = plan.pickable && plan.services.some(({ route }) => route === map.picked) ? map.picked : undefined;
      const isFaded = (service) => service.faded || (picked !== undefined && service.route !== picked);
      const spacing = (map.stopSpacing * 256 * 2 ** map.getZoom()) / 360;
      const detailed = plan.detailed || picked !== undefined || spacing >= ROOMY_SPACING_PX || stops.length <= MOST_NAMED_STOPS;
      for (const stripe of stripes) {
        const { service, width, bundled } = stripe.options;
        const standsOut = (plan.detailed || picked !== undefined) && !isFaded(service);
        const weight = Math.max(width * factor, standsOut ? plan.boldPx : detailed ? 1.1 : 1.6);
        // Picked out, a route leaves its place in the bundle and runs through its stops.
        const isAlone = standsOut && !marks.length;
        stripe.options.offset = isAlone ? (service.dashed ? 4 : 0) : bundled * (detailed ? 1 : 0.75);
        const dash = Math.max(2 * weight, 6);
        // Wide gaps would be mistaken for marks.
        const dashArray = service.dashed && detailed && !isFaded(service) ? [dash, marks.length ? 1.5 : dash / 2] : null;
        stripe.setStyle({ color: isFaded(service) ? FADED : service.color, weight, dashArray, lineCap: dashArray ? "butt" : "round" });
        stripe.redraw();
      }
      // Faded lines go under the picked one, and marks and stops over it.
      if (picked !== undefined) stripes.filter(({ options }) => isFaded(options.service)).forEach((stripe) => stripe.bringToBack());
      for (const mark of marks) mark.setRadius(mark.options.size * factor).redraw();

      const showsClosed = map.showsClosed ?? (detailed || !!plan.showsClosed || closedCount <= MOST_NAMED_STOPS);
      const isPicked = (number) => plan.services[number].route === picked;
      const size = Math.min(factor * Math.min(Math.max((400 / stops.length) ** 0.3, 0.7), 1.7), Math.max(spacing / 12, 0.65));
      const shown = stops.filter(({ dot, look, served, skipped, marked }) => {
        const passes = picked === undefined || served.some(isPicked) || skipped.some(isPicked);
        const isShown = passes && (look === CLOSED ? showsClosed : detailed);
        const skippedByOthers = picked !== undefined && look === SKIPPED && !skipped.some(isPicked);
        const style = STOPS[skippedByOthers ? 0 : look];
        const scale = picked === undefined ? size : Math.max(size, 1);
        const opacity = marked && look !== CLOSED ? 0 : 1;
        dot.setStyle({ ...style, radius: style.radius * scale, weight: style.weight * Math.min(scale, 1.3), opacity, fillOpacity: opacity });
        group[isShown ? "addLayer" : "removeLayer"](dot);
        return isShown;
      });
      control.tick.checked = showsClosed;
      control.hint.textContent = detailed || !stops.length ? "" : `Zoom in${plan.pickable ? ", or click a line," : ""} for stops`;
      relabel(plan.services.filter((service) => !isFaded(service)), stops.length <= MOST_NAMED_STOPS ? shown : [], factor, detailed);
    }

    function relabel(services, named, factor, detailed) {
      names.clearLayers();
      const termini = badges(services, detailed);
      const labels = termini.map(({ at, row }) => (label(at, row).addTo(names), row));
      for (const { dot, name, side } of named) {
        const text = element("span", "lp-stop-name", name);
        const terminus = termini.find(({ at }) => dot.getLatLng().equals(at, 2e-5));
        if (side && terminus) place(terminus.row, [...side, 1], factor);
        if (side) place(text, side, factor);
        else text.dataset.free = "yes";
        label(dot.getLatLng(), text).addTo(names);
        labels.push(text);
      }
      const tidy = () => {
        const frame = map.getContainer().getBoundingClientRect();
        const dots = named.map(({ dot }) => {
          const { x, y } = map.latLngToContainerPoint(dot.getLatLng()).add([frame.left, frame.top]);
          return { left: x - 4, right: x + 4, top: y - 4, bottom: y + 4 };
        });
        declutter([...labels, ...map.getContainer().querySelectorAll(".lp-place")], dots);
      };
      // Labels get their size only once the style sheet has loaded.
      sizes?.disconnect();
      sizes = new ResizeObserver(tidy);
      labels.forEach((each) => sizes.observe(each));
      tidy();
    }

    group.on("add", () => {
      map = group._map;
      control = stopControl(closedCount, (isOn) => ((map.showsClosed = isOn), restyle())).addTo(map);
      const pick = (route) => {
        if (!plan.pickable || map.picked === route) return;
        map.picked = route;
        restyle();
      };
      const handlers = { zoomend: restyle, click: () => pick(undefined) };
      for (const stripe of stripes) {
        // While an area is being drawn, a click on a line is one of its corners.
        const isDrawing = () => map.getContainer().classList.contains("lp-drawing");
        if (plan.pickable) stripe.on("click", (event) => (isDrawing() ? map.fire("click", event) : pick(stripe.options.service.route)));
        // The click goes on to the map, where the Edit page asks which line it was on.
        else stripe.on("click", ({ originalEvent }) => (originalEvent.route = stripe.options.service.route));
      }
      map.on(handlers);
      restyle();
      group.once("remove", () => {
        sizes.disconnect();
        control.remove();
        map.off(handlers);
        // streamlit-folium keeps every replaced group, so at least leave it empty.
        setTimeout(() => group.clearLayers().off());
      });
    });
  }

  function drawRuns(group, runs) {
    for (const [points, tip] of runs) {
      withTip(L.polyline(points, { color: INK, weight: 3, dashArray: "0.1 6" }), tip).addTo(group);
    }
    group.once("remove", () => setTimeout(() => group.clearLayers().off()));
  }

  function drawDots(group, { dots, focus }) {
    for (const [lat, lon, radius, fillColor, color, tip] of dots) {
      const style = { radius, fillColor, color, weight: 1.2, fillOpacity: 0.92 };
      withTip(L.circleMarker([lat, lon], style), tip).addTo(group);
    }
    group.once("add", () => {
      const map = group._map;
      const move = () => map.fitBounds(group.getBounds(), { padding: [30, 30], maxZoom: 16, animate: false });
      if (focus && focus !== map.focus && dots.length) {
        if (map.firstZoom === undefined) map.once("zoomend", () => setTimeout(move));
        else move();
      }
      map.focus = focus;
      group.once("remove", () => setTimeout(() => group.clearLayers().off()));
    });
  }

  /* Wide bands under the lines of a plan. */
  function drawBands(group, { bands, color }) {
    for (const { points, width, tip } of bands) {
      const style = { color, weight: width, opacity: 0.4, lineCap: "butt" };
      withTip(L.polyline(points, style), tip).addTo(group);
    }
    group.once("remove", () => setTimeout(() => group.clearLayers().off()));
  }

  return { withTip, drawBands, drawDots, drawRuns, drawBase, drawPlan };
})();
