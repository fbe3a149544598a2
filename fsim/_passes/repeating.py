"""A circuit as the body of a loop."""

import numpy as np

from fsim._base.errors import LimitError
from fsim._language.gates import END, REPEAT
from fsim._language.listing import EMPTY, MAX_STEPS, Listing, ListingBuilder, make_listing
from fsim._language.validation import steps_cause, validated


def repeated(listing: Listing, count: int) -> Listing:
    """The listing as the body of a loop."""
    if count == 0 or listing.size == 0:
        return EMPTY
    if count == 1:
        return listing
    if count * max(listing.totals.steps, 1) > MAX_STEPS:
        raise LimitError(f"Cannot repeat: {steps_cause(min(count, 10**30) * max(listing.totals.steps, 1))}.")
    builder = ListingBuilder(make_listing([(REPEAT, [], [count])]))
    builder.add(listing)
    builder.add(make_listing([(END, [], [])]))
    loop = validated(builder.view(), listing.totals.borrowed)
    # The braces come from no line of the source.
    return loop._replace(source=listing.source.after_change(np.pad(listing.lines, 1)))
