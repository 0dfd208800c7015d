"""The folders that Kilosort and Phy share. ``params.py`` is searched as text, and never run."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.io.assemble import Spikes, assemble, labels_of
from mea_leaders.io.containers.checks import Budget, damaged, parsing
from mea_leaders.io.containers.variables import read_npy
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds

_KIND = "Phy folder"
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
    return source.is_folder and _member(source.path, "spike_times.npy") is not None


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    folder = source.path
    with parsing(source, _KIND):
        samples = _array(folder, "spike_times")
        clusters = _array(folder, "spike_clusters", "spike_templates")
        if samples is None or clusters is None:
            raise source.error(
                "needs spike_times.npy and spike_clusters.npy to be a Phy folder. "
                "Name the folder with the sorter's whole output."
            )
        if samples.size != clusters.size:
            raise damaged(source, _KIND, f"{samples.size:,} times, {clusters.size:,} clusters")
        times, notes = times_in_seconds(
            source,
            samples.ravel(),
            "samples",
            options,
            what="spike_times.npy",
            rate_hz=_rate(folder),
        )
        index, ids = pd.factorize(clusters.ravel(), sort=True)
        table = _sites(folder, index, pd.DataFrame(index=labels_of(ids)))
        noise = table.index.isin(_noise(folder))
        if noise.any():
            kept = ~noise[index]
            notes.append(
                f"{np.count_nonzero(noise):,} clusters marked as noise are left out, with their "
                f"{np.count_nonzero(~kept):,} spikes."
            )
            times, index, table = times[kept], (np.cumsum(~noise) - 1)[index[kept]], table[~noise]
        if "x_um" in table:
            notes.append(
                "Each cluster is placed at the channel where its main template is largest."
            )
        return assemble(source, Spikes(times, index, table, 0.0, notes=notes))


def _rate(folder: Path) -> float | None:
    if (path := _member(folder, "params.py")) is None:
        return None
    with Source(path) as params:
        found = _RATE.findall(params.head.replace(b"\r", b"\n"))
    return float(found[-1]) if found else None


def _noise(folder: Path) -> list[str]:
    path = _member(folder, "cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv")
    if path is None:
        return []
    with Source(path) as member, member.open() as file:
        groups = pd.read_csv(file, sep="\t" if b"\t" in member.head else ",", dtype=str)
    if "group" not in groups:
        return []
    return groups.loc[groups["group"].str.strip() == "noise", groups.columns[0]].tolist()


def _sites(folder: Path, index: NDArray[np.intp], table: pd.DataFrame) -> pd.DataFrame:
    """Adds each cluster's channel and position, where the sorter left what they are found from."""
    used, xy = _array(folder, "spike_templates"), _array(folder, "channel_positions")
    path = _member(folder, "templates.npy")
    if used is None or xy is None or path is None or not len(index):
        return table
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
    table["site"] = labels_of(peaks if wiring is None else wiring.ravel()[peaks])
    table[POSITION_COLUMNS] = xy[peaks, :2].astype(np.float64)
    return table


FORMAT = Format("phy", "Kilosort or Phy folder", _recognises, _read)
