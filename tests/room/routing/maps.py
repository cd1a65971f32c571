"""Small OpenStreetMap files on a lattice: node 23 is in row 2 and column 3, about 1.1 km from its neighbours."""

from xml.sax.saxutils import quoteattr

from dispatchd.config.roads import Roads
from dispatchd.room.routing.map_network import MapNetwork
from dispatchd.room.routing.osm import read_map
from dispatchd.room.routing.places import Point

KINDS = {"n": "node", "w": "way"}
SQUARE = [
    ([11, 12, 13], {"name": "Rua do Sul"}),
    ([13, 23, 22, 21], {"name": "Rua São João"}),
    ([21, 11], {"name": "Rua do Poente"}),
]


def at(node):
    return Point(node // 10 / 100, node % 10 / 100)


def osm(ways, node_tags=None, missing=(), relations=()):
    """A relation is its members, such as `from:w1 via:n12 to:w2`, and its tags."""

    def tags(pairs):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs.items())

    node_tags = node_tags or {}
    lines = [
        f'<node id="{node}" lat="{at(abs(node))[0]}" lon="{at(abs(node))[1]}">{tags(node_tags.get(node, {}))}</node>'
        for node in {node for nodes, _ in ways for node in nodes}.union(node_tags).difference(missing)
    ]
    for number, (nodes, pairs) in enumerate(ways, 1):
        references = "".join(f'<nd ref="{node}"/>' for node in nodes)
        lines.append(f'<way id="{number}">{references}{tags({"highway": "unclassified"} | pairs)}</way>')
    for number, (members, pairs) in enumerate(relations, 1):
        parts = (each.split(":") for each in members.split())
        listed = "".join(f'<member type="{KINDS[ref[0]]}" ref="{ref[1:]}" role="{role}"/>' for role, ref in parts)
        lines.append(f'<relation id="{number}">{listed}{tags({"type": "restriction"} | pairs)}</relation>')
    return f'<osm version="0.6">{"".join(lines)}</osm>'.encode()


def map_of(folder, *arguments, settings=None, **options):
    (folder / "map.osm").write_bytes(osm(*arguments, **options))
    return read_map(folder / "map.osm", None, settings)


def network_of(folder, *arguments, **options):
    return MapNetwork(map_of(folder, *arguments, **options), Roads())
