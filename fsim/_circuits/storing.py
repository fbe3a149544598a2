"""The stored form of a circuit. Gates go by name, so that the gate table can change."""

import numpy as np

from fsim._language.gates import BY_NAME, GATES
from fsim._language.listing import ANY_RECORD, Listing, Source
from fsim._language.validation import validated
from fsim._stored import Data

_COLUMNS = "gates", "target_bounds", "arg_bounds", "lines", "targets", "args"


def data_of_listing(listing: Listing) -> Data:
    return {
        "names": [gate.name for gate in GATES],
        **{name: getattr(listing, name) for name in _COLUMNS},
        "file": listing.source.name,
        "file_lines": listing.source.lines,
        **({"joins": list(joins.values())} if (joins := listing.source.joins) else {}),
        **({} if listing.source.pad is None else {"pad": listing.source.pad}),
    }


def listing_of_data(data: Data) -> Listing:
    codes = np.zeros(len(data["names"]), np.uint8)
    for stored in np.unique(data["gates"]).tolist():
        name = data["names"][stored]
        if name not in BY_NAME:
            raise ValueError(f"This circuit was pickled by a later version of fsim, with the gate {name}.")
        codes[stored] = BY_NAME[name].code
    columns = {name: data[name] for name in _COLUMNS}
    joins = {lines[0]: lines for lines in data.get("joins", ())}
    listing = Listing(
        **columns, source=Source(data["file"], data["file_lines"], joins=joins, pad=data.get("pad"))
    )
    return validated(listing._replace(gates=codes[listing.gates]), ANY_RECORD)
