"""Writes ngap.jsonl: NGAP PDUs encoded by pycrate, each with what `cbgw decode` must print.

    pip install pycrate && python3 tests/vectors/ngap.py > tests/vectors/ngap.jsonl

Each function here returns a pair: the value for pycrate, and the value as cbgw describes it.
"""

import json
import random

from pycrate_asn1dir import NGAP

PDU = NGAP.NGAP_PDU_Descriptions.NGAP_PDU
NETWORKS = [(b"\x00\xf1\x10", "001-01"), (b"\x13\x40\x01", "310-410")]
rng = random.Random(38413)


def bits(width):
    return rng.choice([0, (1 << width) - 1] + [rng.getrandbits(width)] * 4)


def cell(field, width):
    (plmn, name), identity = rng.choice(NETWORKS), bits(width)
    return {"pLMNIdentity": plmn, field: (identity, width)}, f"{name}-{identity}"


def eutra_cell():
    return cell("eUTRACellIdentity", 28)


def nr_cell():
    return cell("nRCellIdentity", 36)


def tai():
    (plmn, name), tac = rng.choice(NETWORKS), bits(24)
    return {"pLMNIdentity": plmn, "tAC": tac.to_bytes(3, "big")}, f"{name}-{tac}"


def eai():
    area = bits(24)
    return area.to_bytes(3, "big"), area


def some(item, count=None):
    pairs = [item() for _ in range(count or rng.randint(1, 3))]
    return [value for value, _ in pairs], [shown for _, shown in pairs]


def choice(name, shown_name, pair):
    return (name, pair[0]), {shown_name: pair[1]}


def octets(count):
    value = rng.randbytes(count)
    return value, value.hex()


def warning_areas():
    yield choice("eUTRA-CGIListForWarning", "eutra_cells", some(eutra_cell))
    yield choice("nR-CGIListForWarning", "nr_cells", some(nr_cell, 3))
    yield choice("tAIListForWarning", "tracking_areas", some(tai))
    yield choice("emergencyAreaIDList", "emergency_areas", some(eai))


def reports(is_cancel):
    kind, inner = ("Cancelled", "cancelled") if is_cancel else ("Broadcast", "completed")
    for rat, field, one in [("EUTRA", "eUTRA-CGI", eutra_cell), ("NR", "nR-CGI", nr_cell)]:

        def item():
            (value, shown), count = one(), bits(16)
            if is_cancel:
                return {field: value, "numberOfBroadcasts": count}, {"cell": shown, "broadcasts": count}
            return {field: value}, shown

        def group(name, area, suffix):
            (value, shown), (cells, shown_cells) = area(), some(item)
            return {name: value, f"{inner}CellsIn{suffix}-{rat}": cells}, {"area": shown, "cells": shown_cells}

        for name, form, pair in [
            ("cellID", "cells", some(item, 3)),
            ("tAI", "tracking_areas", some(lambda: group("tAI", tai, "TAI"), 2)),
            ("emergencyAreaID", "emergency_areas", some(lambda: group("emergencyAreaID", eai, "EAI"), 2)),
        ]:
            yield (f"{name}{kind}{rat}", pair[0]), {rat.lower(): {form: pair[1]}}


def nodes():
    for width in (22, 24, 27, 32):
        (plmn, name), gnb = rng.choice(NETWORKS), bits(width)
        value = {"pLMNIdentity": plmn, "gNB-ID": ("gNB-ID", (gnb, width))}
        yield ("globalGNB-ID", value), {"gnb": f"{name}-{gnb}", "bits": width}
    for kind, shown, width in [("macro", "macro", 20), ("shortMacro", "short_macro", 18), ("longMacro", "long_macro", 21)]:
        (plmn, name), enb = rng.choice(NETWORKS), bits(width)
        value = {"pLMNIdentity": plmn, "ngENB-ID": (f"{kind}NgENB-ID", (enb, width))}
        yield ("globalNgENB-ID", value), {"ng_enb": {shown: f"{name}-{enb}"}}


def cells_of(node, eutra_name, nr_name):
    if "gnb" in node[1]:
        return choice(nr_name, "nr_cells", some(nr_cell))
    return choice(eutra_name, "eutra_cells", some(eutra_cell))


def identity():
    identifier, serial = bits(16), bits(16)
    return [
        (35, "Message Identifier", ((identifier, 16), identifier)),
        (95, "Serial Number", ((serial, 16), f"{serial:#06x}")),
    ]


def diagnostics():
    item = {"iECriticality": "notify", "iE-ID": 141, "typeOfError": "missing"}
    value = {"procedureCode": 51, "triggeringMessage": "initiating-message", "procedureCriticality": "reject"}
    shown = {"procedure_code": 51, "triggering_message": "initiating-message", "procedure_criticality": "reject"}
    shown["ies"] = [{"criticality": "notify", "id": 141, "type_of_error": "missing"}]
    return 19, "Criticality Diagnostics", ({**value, "iEsCriticalityDiagnostics": [item]}, shown)


def emit(name, kind, procedure, body, ies):
    """The criticalities and the IEs' types come from pycrate's copy of the ASN.1."""
    rows = {row["id"]: row for row in getattr(NGAP.NGAP_PDU_Contents, body + "IEs")._val.root}
    fields = [
        {"id": id, "criticality": rows[id]["criticality"], "value": (rows[id]["Value"]._typeref.called[1], value)}
        for id, _, (value, _) in ies
    ]
    stated = getattr(NGAP.NGAP_PDU_Descriptions, procedure)._val
    header = {key: stated[key] for key in ("procedureCode", "criticality")}
    PDU.set_val((kind, {**header, "value": (body, {"protocolIEs": fields})}))
    value = {"message": name, "ies": {title: shown for _, title, (_, shown) in ies}}
    print(json.dumps({"protocol": "ngap", "hex": PDU.to_aper().hex(), "value": value}, separators=(",", ":")))


def write(period, area=None, content=0):
    count, scheme = bits(16), bits(8)
    ies = identity() + ([(122, "Warning Area List", area)] if area else [])
    ies += [(87, "Repetition Period", (period, period)), (47, "Number of Broadcasts Requested", (count, count))]
    if content:
        ies += [
            (125, "Warning Type", octets(2)),
            (124, "Warning Security Information", octets(50)),
            (20, "Data Coding Scheme", ((scheme, 8), scheme)),
            (123, "Warning Message Contents", octets(content)),
            (17, "Concurrent Warning Message Indicator", ("true", True)),
            (141, "Warning Area Coordinates", octets(min(content, 1024))),
        ]
    emit("WRITE-REPLACE WARNING REQUEST", "initiatingMessage", "writeReplaceWarning", "WriteReplaceWarningRequest", ies)


for period in (0, 255, 256, 65535, 65536, 131071):
    write(period)
for area, content in zip(warning_areas(), (1, 84, 300, 1246)):
    write(60, area, content)
# Over 16,384 octets, so that both the list and the message come in fragments.
write(60, choice("nR-CGIListForWarning", "nr_cells", some(nr_cell, 2100)))

for ie in [None, (14, "Cancel-All Warning Messages Indicator", ("true", True))] + [
    (122, "Warning Area List", area) for area in warning_areas()
]:
    emit("PWS CANCEL REQUEST", "initiatingMessage", "pWSCancel", "PWSCancelRequest", identity() + ([ie] if ie else []))

for name, procedure, body, id, title in [
    ("WRITE-REPLACE WARNING RESPONSE", "writeReplaceWarning", "WriteReplaceWarningResponse", 13, "Completed"),
    ("PWS CANCEL RESPONSE", "pWSCancel", "PWSCancelResponse", 12, "Cancelled"),
]:
    for ies in [[], [diagnostics()]] + [[(id, f"Broadcast {title} Area List", it)] for it in reports(id == 12)]:
        emit(name, "successfulOutcome", procedure, body, identity() + ies)

for nth, node in enumerate(nodes()):
    restarted = cells_of(node, "eUTRA-CGIListforRestart", "nR-CGIListforRestart")
    ies = [(16, "Cell List for Restart", restarted), (27, "Global RAN Node ID", node)]
    ies += [(104, "TAI List for Restart", some(tai))] + [(23, "Emergency Area ID List for Restart", some(eai))] * (nth % 2)
    emit("PWS RESTART INDICATION", "initiatingMessage", "pWSRestartIndication", "PWSRestartIndication", ies)
    failed = cells_of(node, "eUTRA-CGI-PWSFailedList", "nR-CGI-PWSFailedList")
    ies = [(81, "PWS Failed Cell List", failed), (27, "Global RAN Node ID", node)]
    emit("PWS FAILURE INDICATION", "initiatingMessage", "pWSFailureIndication", "PWSFailureIndication", ies)
