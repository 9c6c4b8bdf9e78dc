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
  // Served, served by an express, skipped by some lines, skipped by all.
  const STOPS = [
    { radius: 1.6, stroke: false, weight: 0, fillColor: INK, fillOpacity: 0.85 },
    { radius: 4, weight: 1.2, color: "#fff", fillColor: INK, fillOpacity: 1 },
    { radius: 2.9, weight: 1.2, color: INK, fillColor: "#fff", fillOpacity: 1 },
    { radius: 2.9, weight: 1.5, color: "#c0262d", fillColor: "#fff", fillOpacity: 1 },
  ];
  const DROPPED = 3;
  const MOST_NAMED_STOPS = 60;
  const ROOMY_SPACING_PX = 12;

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

  function markOn([, width, offset, steps], point, halts) {
    const points = unpacked(steps);
    const way = [points[point - 1] ?? points[point], points[point + 1] ?? points[point]];
    const look = halts ? { color: "#fff", fillColor: INK } : { color: INK, fillColor: "#fff" };
    const size = Math.min(Math.max(width, 2), 7) * (halts ? 0.75 : 0.4);
    return new Mark(points[point], { ...look, way, offset, size, weight: 0.7, fillOpacity: 1, interactive: false });
  }

  /* Put a label beside its stop, `reach` pixels away towards `east` and `north`, and `rows` further out. */
  function place(own, [east, north, reach, rows = 0], factor) {
    const side = (way, lean) => `${50 * (Math.min(Math.max(lean * way, -1), 1) - 1)}% + ${way * reach * factor}px`;
    const further = (north < -0.2 ? 21 : -21) * rows;
    own.style.transform = `translate(calc(${side(east, rows ? 0 : 2.5)}), calc(${side(-north, 2.5)} + ${further}px))`;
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

  /* Hide each label that would cover an earlier one. */
  function declutter(labels) {
    const boxes = labels.map((own) => own.getBoundingClientRect());
    const kept = [];
    boxes.forEach((box, i) => {
      const covers = (other) =>
        box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom;
      const hidden = kept.some(covers);
      labels[i].style.visibility = hidden ? "hidden" : "";
      if (!hidden) kept.push(box);
    });
  }

  /* One row of route badges at each terminus. */
  function badges(services) {
    const rows = new Map();
    for (const service of services.filter((own) => !own.faded)) {
      for (const [key, at] of new Map(service.ends.map((end) => [String(end), end]))) {
        if (!rows.has(key)) rows.set(key, { at, row: element("span", "lp-badges", "") });
        const badge = element("span", "lp-badge", service.name);
        Object.assign(badge.style, { background: service.color, color: service.ink });
        if (rows.get(key).row.children.length < 4) rows.get(key).row.append(badge);
      }
    }
    return [...rows.values()];
  }

  function drawPlan(group, plan) {
    const add = (layer) => layer.addTo(group);
    for (const steps of plan.links) {
      add(L.polyline(unpacked(steps), { color: FADED, weight: 1.5, interactive: false }));
    }
    const fadedFirst = (a, b) => plan.services[b[0]].faded - plan.services[a[0]].faded;
    const stripes = [...plan.strokes].sort(fadedFirst).map(([number, width, offset, steps]) => {
      const service = plan.services[number];
      const color = service.faded ? FADED : service.color;
      const lineCap = service.dashed ? "butt" : "round";
      const options = { color, offset, width, service, lineCap, smoothFactor: 0 };
      return add(withTip(new Stripe(unpacked(steps), options), service.tip));
    });
    const marks = plan.stops
      .flatMap((stop) => stop[4] ?? [])
      .filter(([stroke]) => !plan.services[plan.strokes[stroke][0]].faded)
      .map(([stroke, point, halts]) => add(markOn(plan.strokes[stroke], point, halts)));
    const stops = plan.stops.map(([lat, lon, look, tip, marked]) => {
      const unseen = marked && look !== DROPPED ? { opacity: 0, fillOpacity: 0 } : {};
      return add(withTip(L.circleMarker([lat, lon], { ...STOPS[look], ...unseen, look }), tip));
    });
    const placed = new Map();
    const termini = badges(plan.services);
    const labels = termini.map(({ at, row }) => (add(label(at, row)), row));
    if (plan.stops.length <= MOST_NAMED_STOPS) {
      for (const [lat, lon, , tip, , side] of plan.stops) {
        const badge = termini.find(({ at }) => Math.hypot(at[0] - lat, at[1] - lon) < 2e-5);
        if (side && badge) placed.set(badge.row, [...side, 1]);
        labels.push(element("span", "lp-stop-name", tip[0]));
        if (side) placed.set(labels.at(-1), side);
        add(label([lat, lon], labels.at(-1)));
      }
    }

    // Few stops can be drawn large; thousands must not bury the lines.
    const stopSize = Math.min(Math.max((400 / plan.stops.length) ** 0.3, 0.55), 1.7);
    function resize() {
      const factor = magnification(this);
      for (const stripe of stripes) {
        const weight = stripe.options.width * factor;
        const dash = Math.max(2 * weight, 6);
        // Wide gaps would be mistaken for marks.
        const gap = marks.length ? 1.5 : dash / 2;
        stripe.setStyle({ weight, dashArray: stripe.options.service.dashed ? [dash, gap] : null });
        stripe.redraw();
      }
      // Nor must stops that lie a few pixels apart: plain ones shrink away, and the others stay just visible.
      const room = (this.stopSpacing * 256 * 2 ** this.getZoom()) / 360 / ROOMY_SPACING_PX;
      for (const stop of stops) {
        const { radius, weight } = STOPS[stop.options.look];
        const size = Math.min(factor * stopSize, stop.options.look ? Math.max(room, 0.6) : room);
        stop.setStyle({ radius: radius * size, weight: weight * Math.min(size, 1.3) });
      }
      for (const mark of marks) mark.setRadius(mark.options.size * factor).redraw();
      placed.forEach((side, own) => place(own, side, factor));
      declutter(labels);
    }
    group.on("add", () => {
      const map = group._map;
      map.on("zoomend", resize);
      resize.call(map);
      // Labels get their size only once the style sheet has loaded.
      const sizes = new ResizeObserver(() => declutter(labels));
      labels.forEach((own) => sizes.observe(own));
      group.once("remove", () => {
        sizes.disconnect();
        map.off("zoomend", resize);
        // streamlit-folium keeps every replaced group, so at least leave it empty.
        setTimeout(() => {
          group.clearLayers().off();
        });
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
