"""A small feeder with a tap changer and a capacitor that move in steps."""


def village(tap=None, bank=None, unbalanced=False, **sections):
    """`tap` and `bank` change the keys of the two controls."""
    cable = {"length_km": 6, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.35}
    oltc = {"id": "oltc", "from": "hv", "to": "a", "sn_mva": 10, "r_pu": 0.005, "x_pu": 0.08}
    return {
        "network": {
            "unbalanced": unbalanced,
            "slack": [{"bus": "hv", "vm_pu": 1.01}],
            "buses": [{"id": "hv", "kv": 110}, *({"id": id, "kv": 20} for id in "abc")],
            "transformers": [oltc | {"ratio": [0.925, 1.025], "steps": 8} | (tap or {})],
            "lines": [{"id": "ab", "from": "a", "to": "b", **cable}, {"id": "bc", "from": "b", "to": "c", **cable}],
            "capacitors": [{"id": "bank", "bus": "c", "q_mvar": 0.9, "steps": 3} | (bank or {})],
            "loads": [{"bus": "b", "p_mw": 2, "q_mvar": 0.6}, {"bus": "c", "p_mw": 1.5, "q_mvar": 0.4}],
        },
        "limits": {"vm_min_pu": 0.95, "vm_max_pu": 1.05},
        "devices": [{"id": "pv", "bus": "b", "kind": "pv", "s_max_mva": 0.3, "welfare": {"linear": 0.1}}],
        "objective": {"loss_cost": 1},
        **sections,
    }


def narrow_village(**sections):
    """The band at bus a lies between two positions of the tap, whatever the bank does."""
    document = village({"ratio": [0.925, 1.025], "steps": 2}, **sections)
    document["network"]["buses"][1] |= {"vm_min_pu": 1.04, "vm_max_pu": 1.05}
    return document
