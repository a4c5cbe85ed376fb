"""A check of the QuakeML that a Catalog gives."""

import io
from collections import Counter

from lxml import etree
from obspy.io.quakeml.core import _validate


def as_xml(events):
    """The file's bytes, once it is known to be valid, with unique ids and no link that leads nowhere."""
    file = io.BytesIO()
    events.write(file, format="QUAKEML")
    assert _validate(io.BytesIO(file.getvalue()), verbose=True)
    root = etree.fromstring(file.getvalue())
    ids = Counter(root.xpath("//@publicID | //@id"))
    assert max(ids.values()) == 1
    links = {"amplitudeID", "pickID", "originID", "stationMagnitudeID", "preferredMagnitudeID"}
    assert {item.text for item in root.iter() if etree.QName(item).localname in links} <= set(ids)
    return file.getvalue()
