"""Download a place's drivable roads through OSMnx, once.

OSMnx retries a busy server without end and keeps its settings in globals, so it runs in a process of its own.
"""

import os
import subprocess
import sys
from pathlib import Path

from ..common.errors import InputError
from ..common.storage import cache_folder, hash_values, staged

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

    ox.settings.use_cache = False
    ox.settings.doh_url_template = None
    ox.settings.requests_timeout = max(int(deadline_s), 1)
    ox.settings.useful_tags_way = [*ox.settings.useful_tags_way, "motorcar", "motor_vehicle", "vehicle"]
    ox.settings.nominatim_url = os.environ.get("CLOAKRIDE_NOMINATIM_URL", ox.settings.nominatim_url)
    mirror = os.environ.get("CLOAKRIDE_OVERPASS_URL")
    if mirror:
        ox.settings.overpass_url = mirror
        ox.settings.overpass_rate_limit = False
    try:
        graph = ox.graph_from_place(place, network_type="drive", retain_all=True)
    except OSError as error:
        sys.exit(f"the OpenStreetMap servers cannot be reached ({type(error).__name__}). Are you offline?")
    except (ValueError, TypeError, KeyError) as error:
        detail = " ".join(str(error).split())[:200]
        sys.exit(f"OpenStreetMap gave no drivable roads for it ({detail}). Check the spelling, and add the country.")
    ox.save_graphml(graph, path)


if __name__ == "__main__":
    _download(sys.argv[1], sys.argv[2], float(sys.argv[3]))
