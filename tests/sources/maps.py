"""Small OpenStreetMap files of our own. Like the feeds, they lie on the equator, in km."""

from xml.sax.saxutils import quoteattr

from tests.sources.feeds import lat_lon


def box(west_km, south_km, east_km, north_km):
    """An area as the command line takes it."""
    corners = (lat_lon(west_km, south_km), lat_lon(east_km, north_km))
    return ",".join(value for corner in corners for value in reversed(corner.split(",")))


class Map:
    """Tags are keywords, with __ for a colon. Each method gives what a relation lists."""

    def __init__(self):
        self.nodes, self.ways, self.relations, self._ids = {}, [], [], {}

    def node(self, east_km, north_km, **tags):
        node_id = self._ids.setdefault((east_km, north_km), len(self._ids) + 1)
        if tags or node_id not in self.nodes:
            lat, lon = (f"{float(value):.7f}" for value in lat_lon(east_km, north_km).split(","))
            self.nodes[node_id] = (
                f'<node id="{node_id}" lat="{lat}" lon="{lon}">{_tags(tags)}</node>'
            )
        return "node", node_id, ""

    def stop(self, name, east_km, north_km=0, role="stop"):
        return *self.node(east_km, north_km, name=name, public_transport="stop_position")[:2], role

    def platform(self, name, east_km, north_km=0.01):
        tags = {"name": name, "highway": "bus_stop", "public_transport": "platform"}
        return *self.node(east_km, north_km, **tags)[:2], "platform"

    def way(self, *points_km, role="", highway="primary", **tags):
        nodes = "".join(f'<nd ref="{self.node(*point)[1]}"/>' for point in points_km)
        way_id = len(self.ways) + 1
        self.ways.append(f'<way id="{way_id}">{nodes}{_tags(tags | {"highway": highway})}</way>')
        return "way", way_id, role

    def relation(self, *members, **tags):
        listed = "".join(f'<member type="{t}" ref="{i}" role="{role}"/>' for t, i, role in members)
        own_id = len(self.relations) + 1
        self.relations.append(f'<relation id="{own_id}">{listed}{_tags(tags)}</relation>')
        return "relation", own_id, ""

    def route(self, *members, ref="1", route="bus", version="2", **tags):
        tags |= {"public_transport:version": version}
        return self.relation(*members, type="route", route=route, ref=ref, **tags)

    def clip(self, *points_km):
        for point in points_km:
            del self.nodes[self._ids[point]]

    def xml(self, backwards=False, remark=""):
        elements = [*self.nodes.values(), *self.ways, *self.relations]
        body = "\n".join(elements[::-1] if backwards else elements)
        return (
            f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n{remark}</osm>\n'
        )

    def write(self, path, **how):
        path.write_text(self.xml(**how), encoding="utf-8")
        return path


def _tags(tags):
    return "".join(f'<tag k="{k.replace("__", ":")}" v={quoteattr(v)}/>' for k, v in tags.items())


def bent_line(**tags):
    """A to B is 1 km straight; B to C is 1 km apart, and 2 km round three sides of a block."""
    town = Map()
    stops = town.stop("A", 0), town.stop("B", 1), town.stop("C", 2)
    ways = town.way((0, 0), (1, 0)), town.way((2, 0), (2, 0.5), (1, 0.5), (1, 0))
    town.route(*stops, *ways, **tags)
    return town
