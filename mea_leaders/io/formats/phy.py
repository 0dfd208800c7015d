"""The folders that Kilosort and Phy share. ``params.py`` is searched as text, and never run."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.io.containers.checks import Budget, parsing
from mea_leaders.io.containers.variables import read_npy
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import labels_of

_RATE = re.compile(rb"^\s*sample_rate\s*=\s*(\d[\d_]*\.?\d*(?:[eE][-+]?\d+)?)\s*(?:#.*)?$", re.M)


def _member(folder: Path, *names: str) -> Path | None:
    """The first of these files that is there, gzipped or not."""
    paths = (folder / f"{name}{packing}" for name in names for packing in ("", ".gz"))
    return next((path for path in paths if path.is_file()), None)


def _array(folder: Path, *names: str) -> NDArray[Any] | None:
    if (path := _member(folder, *(f"{name}.npy" for name in names))) is None:
        return None
    with Source(path) as member, parsing(member, "array"), member.plain_path.open("rb") as file:
        return read_npy(file, Budget(member), path.name)


def _recognises(source: Source) -> bool:
    names = ("spike_times.npy", "spike_clusters.npy", "spike_templates.npy")
    return source.is_folder and _member(source.path, *names) is not None


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    folder = source.path
    with parsing(source, "Phy folder"):
        samples = _array(folder, "spike_times")
        clusters = _array(folder, "spike_clusters", "spike_templates")
        if samples is None or clusters is None:
            raise source.error(
                f"is missing spike_{'times' if samples is None else 'clusters'}.npy, which a Phy "
                "folder needs. Name the folder with the sorter's whole output."
            )
        if samples.size != clusters.size:
            raise source.damaged(f"{samples.size:,} times, {clusters.size:,} clusters")
        found = Findings(source, options, start_s=0.0)
        found.set_samples(samples.ravel(), _rate(folder))
        index, ids = pd.factorize(clusters.ravel(), sort=True)
        found.index, found.electrodes = index, pd.DataFrame(index=labels_of(ids))
        _set_sites(found, folder)
        noise = found.electrodes.index.isin(_noise(folder))
        if noise.any():
            clusters_left_out = f"{noise.sum():,} clusters marked as noise are left out"
            spikes = found.drop_electrodes(noise)
            found.note("left_out", f"{clusters_left_out}, with their {spikes:,} spikes.")
        if "x_um" in found.electrodes:
            sentence = "Each cluster is placed at the channel where its main template is largest."
            found.note("unit_sites", sentence)
        return [found]


def _rate(folder: Path) -> float | None:
    if (path := _member(folder, "params.py")) is None:
        return None
    with Source(path) as params:
        found = _RATE.findall(params.head.replace(b"\r", b"\n"))
    return float(found[-1]) if found else None


def _noise(folder: Path) -> list[str]:
    """The clusters that were marked as noise in curation."""
    path = _member(folder, "cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv")
    if path is None:
        return []
    with Source(path) as member, member.open() as file:
        groups = pd.read_csv(file, sep="\t" if b"\t" in member.head else ",", dtype=str)
    if "group" not in groups:
        return []
    return groups.loc[groups["group"].str.strip() == "noise", groups.columns[0]].tolist()


def _set_sites(found: Findings, folder: Path) -> None:
    """Give each cluster a channel and a position, if the sorter left its templates."""
    used, xy = _array(folder, "spike_templates"), _array(folder, "channel_positions")
    path, index = _member(folder, "templates.npy"), found.index
    if used is None or xy is None or path is None or not len(index):
        return
    # Curation merges and splits clusters, so a cluster's number need not be its template's.
    pairs = pd.DataFrame({"cluster": index, "template": used.ravel()}).value_counts().reset_index()
    main = pairs.drop_duplicates("cluster").sort_values("cluster")["template"].to_numpy(np.int64)
    with Source(path) as member:
        # Mapped, because the templates of a high-density array run to gigabytes.
        templates = np.load(member.plain_path, mmap_mode="r", allow_pickle=False)
        peaks = np.array([np.nan_to_num(np.ptp(templates[t], axis=0)).argmax() for t in main])
        del templates
    if (channels := _array(folder, "template_ind", "templates_ind")) is not None:
        peaks = channels[main, peaks].astype(np.int64)
    wiring = _array(folder, "channel_map")
    found.electrodes["site"] = labels_of(peaks if wiring is None else wiring.ravel()[peaks])
    found.set_positions(xy[peaks])


FORMAT = Format("phy", "Kilosort or Phy folder", _recognises, _read)
