"""The workloads and schemes: what the command line calls each, and what readers see."""

WORKLOADS = {"hash-write": "Hash map, writes", "hash-read": "Hash map, 90% reads", "object": "One shared object"}
OURS = {"libwfe-section": "libwfe, sections", "libwfe": "libwfe, slots"}
PEERS = {"HE": "Hazard Eras", "2GEIBR": "2GEIBR", "epochs": "Plain epochs"}
SCHEMES = OURS | PEERS
