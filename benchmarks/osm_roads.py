"""From an OpenStreetMap file to a plan, beside OSMnx with NetworkX on the same file.

usage: MIPCOVER_DATA=FOLDER python benchmarks/osm_roads.py [--check] [--alone] [PART OF A CASE'S NAME...]

The folder holds `porto-alegre/` (from r5r's sample data) and `edmonton/` (from JEMSS); the roads are
© OpenStreetMap contributors. OSMnx reads only XML with whole ways, so both get such a copy. Each runs in a new
process. mipcover's time is the whole command; the peer's ends when it knows who covers whom.

--check compares the minutes between nodes instead, where snapping makes no difference. --alone leaves out the peer.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import chosen, data_folder, header, row

TILE_DEGREES, TILE_IDS = 0.2, 10**11
SPEEDS = Path(__file__).parents[1] / "mipcover" / "instances" / "data" / "road-speeds.csv"
ACCESS = {"car": ["motorcar", "motor_vehicle", "vehicle", "access"], "walk": ["foot", "access"]}
BARRED = {"no", "private", "permit", "agricultural", "forestry", "military", "emergency", "psv", "bus", "use_sidepath"}


class Case(NamedTuple):
    city: str
    profile: str
    minutes: float
    tiles: int = 1


CASES = {
    "Porto Alegre by car": Case("porto-alegre", "car", 8),
    "Porto Alegre on foot": Case("porto-alegre", "walk", 15),
    "five Porto Alegres on foot": Case("porto-alegre", "walk", 15, 5),
    "ten Porto Alegres by car": Case("porto-alegre", "car", 8, 10),
    "ten Porto Alegres on foot": Case("porto-alegre", "walk", 15, 10),
    "Edmonton by car": Case("edmonton", "car", 8),
}


def prepare(case: Case, folder: Path) -> None:
    """Write the roads, the demand and the sites. Copies of a city lie side by side, each with its own demand."""
    import zipfile

    import osmium

    import mipcover as mc

    source = data_folder() / case.city
    if case.city == "edmonton":
        with zipfile.ZipFile(source / "roads-osm.zip") as archive:
            roads = archive.extract(archive.namelist()[0], folder)
        demand = mc.read(source / "density.tif", density="m2", cell="400m").demand
        sites = pd.read_csv(source / "stations.csv")
    else:
        roads = str(source / "roads.osm.pbf")
        once = pd.read_csv(source / "hexagons.csv").rename(columns={"population": "weight"})
        sites = demand = pd.concat(once.assign(lon=once["lon"] + tile * TILE_DEGREES) for tile in range(case.tiles))
    demand[["lon", "lat", "weight"]].to_csv(folder / "demand.csv", index=False)
    sites[["lon", "lat"]].to_csv(folder / "sites.csv", index=False)
    nodes = {node.id: (node.lon, node.lat) for node in osmium.FileProcessor(roads, osmium.osm.NODE)}
    ways = [([n.ref for n in way.nodes], dict(way.tags)) for way in osmium.FileProcessor(roads, osmium.osm.WAY)]
    ways = [(line, tags) for line, tags in ways if "highway" in tags and all(node in nodes for node in line)]
    with osmium.SimpleWriter(str(folder / "roads.osm")) as writer:
        for tile in range(case.tiles):
            for node, (lon, lat) in nodes.items():
                place = lon + tile * TILE_DEGREES, lat
                writer.add_node(osmium.osm.mutable.Node(id=node + tile * TILE_IDS, location=place))
        for tile in range(case.tiles):
            for number, (line, tags) in enumerate(ways, 1 + tile * len(ways)):
                line = [node + tile * TILE_IDS for node in line]
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=line, tags=tags))


def peer_graph(case: Case, folder: Path):
    """Return OSMnx's graph of the roads that the profile may use, with minutes at the profile's speeds."""
    import osmnx as ox

    speeds = pd.read_csv(SPEEDS, index_col="highway")[case.profile].to_dict()
    ox.settings.useful_tags_way = ["highway", "oneway", "junction", "maxspeed", "area", *ACCESS[case.profile]]
    graph = ox.graph_from_xml(
        folder / "roads.osm", bidirectional=case.profile == "walk", simplify=False, retain_all=True
    )
    closed = []
    for start, end, key, road in graph.edges(keys=True, data=True):
        tag = next((tag for tag in ACCESS[case.profile] if tag in road), "access")
        speed, is_car = speeds.get(road["highway"], np.nan), case.profile == "car"
        invited = tag not in ("access", "vehicle") and road[tag] in ("yes", "designated", "permissive", "destination")
        if np.isnan(speed) and road["highway"] in speeds and invited:
            speed = 10 if is_car else 5
        elif is_car and not np.isnan(speed) and road.get("maxspeed", "").isdecimal():
            speed = float(road["maxspeed"])
        if np.isnan(speed) or road.get(tag) in BARRED or (is_car and road.get("area") == "yes"):
            closed.append((start, end, key))
        road["minutes"] = road["length"] * 0.06 / speed
    graph.remove_edges_from(closed)
    return graph


def large_parts(graph):
    import networkx as nx

    return [node for part in nx.strongly_connected_components(graph) if len(part) >= 1000 for node in part]


def peer(case: Case, folder: Path) -> None:
    """Print what the plan in the folder covers, having searched from every site on the simplified graph."""
    import networkx as nx
    import osmnx as ox
    from scipy.spatial import cKDTree

    graph = peer_graph(case, folder)
    graph.remove_nodes_from(set(graph) - set(large_parts(graph)))
    graph = ox.simplify_graph(graph, edge_attr_aggs={"minutes": sum, "length": sum})
    demand, sites = (pd.read_csv(folder / name) for name in ("demand.csv", "sites.csv"))
    nodes, scale = np.array(graph.nodes), [np.cos(np.radians(demand["lat"].mean())), 1]
    tree = cKDTree(np.array([(node["x"], node["y"]) for node in graph.nodes.values()]) * scale)
    homes, bases = (nodes[tree.query(table[["lon", "lat"]] * scale)[1]].tolist() for table in (demand, sites))
    living = {}
    for point, node in enumerate(homes):
        living.setdefault(node, []).append(point)
    cover = []
    for base in bases:
        reached = nx.single_source_dijkstra_path_length(graph, base, case.minutes, "minutes")
        cover.append([point for node in living.keys() & reached.keys() for point in living[node]])
    covered = {point for site in json.loads((folder / "plan.json").read_text()) for point in cover[site]}
    print(demand["weight"][list(covered)].sum())


def measured(*arguments: object) -> tuple[str, float, float]:
    """Return a Python process's output, seconds and peak megabytes. A small parent keeps the peak the child's own."""
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    began = time.perf_counter()
    command = [sys.executable, "-c", script, sys.executable, *map(str, arguments)]
    output, _, peak = (
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip().rpartition("\n")
    )
    return output, time.perf_counter() - began, int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def race(name: str, case: Case, folder: Path) -> None:
    files = [
        f"--{flag}={folder / file}"
        for flag, file in (("demand", "demand.csv"), ("sites", "sites.csv"), ("network", "roads.osm"))
    ]
    flags = [f"--profile={case.profile}", f"--radius={case.minutes}min", "-p5", "--json", "--time-limit=60"]
    command = "-m", "mipcover", "solve", "mclp", *files, *flags
    if case.tiles == 1:
        measured(*command)  # The first run may compile.
    output, seconds, megabytes = measured(*command)
    result = json.loads(output)
    cells = [name, result["status"], f"{seconds:.1f}", f"{megabytes:.0f}"]
    if "--alone" not in sys.argv:
        (folder / "plan.json").write_text(json.dumps([int(site["id"]) - 1 for site in result["sites"]]))
        covered, peer_seconds, peer_megabytes = measured(__file__, "--peer", name, folder)
        cells += [f"{peer_seconds / seconds:.1f}×", f"{megabytes / peer_megabytes:.2f}"]
        cells.append(f"{float(covered) / result['objective']:.3f}")
    row(*cells)


def check(name: str, case: Case, folder: Path) -> None:
    import networkx as nx

    import mipcover as mc

    graph = peer_graph(case, folder)
    nodes = np.random.default_rng(0).choice(sorted(large_parts(graph)), 500, replace=False).tolist()
    points = pd.DataFrame([graph.nodes[node] for node in nodes])[["x", "y"]].set_axis(["lon", "lat"], axis=1)
    city = mc.read(points, points[:20], network=folder / "roads.osm", profile=case.profile)
    times = [nx.single_source_dijkstra_path_length(graph, node, weight="minutes") for node in nodes[:20]]
    expected = np.array([[reached[node] for reached in times] for node in nodes])
    apart = np.abs(city.travel.distances(1e6).toarray() - expected) * 60
    row(name, f"{apart.size:,}", f"{(apart < 0.01).mean():.2%}", f"{apart.max():.2g}")


def main() -> None:
    if sys.argv[1:2] == ["--peer"]:
        return peer(CASES[sys.argv[2]], Path(sys.argv[3]))
    if "MIPCOVER_DATA" not in os.environ:
        return print("Skipped: MIPCOVER_DATA is not set.")
    checking = "--check" in sys.argv
    if checking:
        header("case", "trips", "within 0.01 s", "largest difference, s")
    else:
        header("case", "plan", "seconds", "peak MB", "speed-up", "share of the memory", "peer's score of the plan")
    for name in chosen(list(CASES), [word for word in sys.argv[1:] if not word.startswith("--")]):
        if not checking or CASES[name].tiles == 1:
            with tempfile.TemporaryDirectory() as folder:
                prepare(CASES[name], Path(folder))
                (check if checking else race)(name, CASES[name], Path(folder))
    return None


if __name__ == "__main__":
    main()
