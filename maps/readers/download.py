"""Download a place's drivable roads, once.

OSMnx finds the place's outline. It retries a busy server without end and keeps its settings in globals, so the download
runs in a process of its own.
"""

import os
import subprocess
import sys
from pathlib import Path

from ...common.errors import InputError
from ...common.storage import cache_folder, hash_values, staged

DEADLINE_S = 300.0
_OTHER_WAY = "Or download an extract and set map.file."


def fetch_place(place: str, *, deadline_s: float = DEADLINE_S, refresh: bool = False) -> Path:
    """Return the GraphML file of `place` in the cache, downloading it if it is not there or if `refresh` is set."""
    path = cache_folder() / "places" / f"{hash_values(place.casefold().split())[:32]}.graphml"
    if path.is_file() and not refresh:
        return path
    with staged(path) as partial:
        command = [sys.executable, "-P", "-m", __name__, place, str(partial), str(deadline_s)]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=deadline_s, check=False)
        except subprocess.TimeoutExpired:
            raise InputError(
                f"The download of {place!r} did not finish in {deadline_s:g} s. The servers may be busy: try later, "
                f"or raise map.deadline_s (--deadline for `map fetch`). {_OTHER_WAY}"
            ) from None
        if done.returncode:
            raise InputError(f"Cannot download {place!r}: {done.stderr.strip().rpartition(chr(10))[2]} {_OTHER_WAY}")
    return path


def _download(place: str, path: str, deadline_s: float) -> None:
    import osmnx as ox

    from .overpass import OverpassError, fetch_elements, road_graph

    ox.settings.use_cache = False
    ox.settings.doh_url_template = None
    ox.settings.requests_timeout = max(int(deadline_s), 1)
    ox.settings.nominatim_url = os.environ.get("CLOAKRIDE_NOMINATIM_URL", ox.settings.nominatim_url)
    url = os.environ.get("CLOAKRIDE_OVERPASS_URL") or ox.settings.overpass_url
    try:
        area = ox.geocode_to_gdf(place).union_all()
        graph = road_graph(fetch_elements(url, area, max(int(deadline_s), 1), ox.settings.http_user_agent), area)
        if not graph.number_of_edges():
            raise ValueError("none lies inside its outline")
    except OverpassError as error:
        sys.exit(f"the server did not send all of its roads ({' '.join(str(error).split())[:200]}). Try later.")
    except OSError as error:
        sys.exit(f"the OpenStreetMap servers cannot be reached ({type(error).__name__}). Are you offline?")
    except (ValueError, TypeError, KeyError) as error:
        detail = " ".join(str(error).split())[:200]
        sys.exit(f"OpenStreetMap gave no drivable roads for it ({detail}). Check the spelling, and add the country.")
    ox.save_graphml(graph, path)


if __name__ == "__main__":
    _download(sys.argv[1], sys.argv[2], float(sys.argv[3]))
