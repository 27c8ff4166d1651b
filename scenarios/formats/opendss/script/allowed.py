"""The lists that decide what of a script reaches the engine, so that a network file runs no code and writes no file.

Names are whole, and in lower case.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# A command that is in none of these, nor handled by name, only shows, saves or computes something, and is passed over.
SWITCHING = _words("enable disable open close")
SHAPING = _words(
    "calcvoltagebases setkvbase makebuslist reprocessbuses setloadandgenkv allocateloads reconductor remove reduce "
    "makeposseq"
)
UNSUPPORTED = {
    "rephase": "writes its changes to a file; run it in OpenDSS, and redirect to that file",
    "distribute": "writes its generators to a file; run it in OpenDSS, and redirect to that file",
    "obfuscate": "renames the circuit; run it in OpenDSS, and save the circuit",
    "newactor": "starts a second circuit, and only one can be read",
    "clone": "starts more circuits, and only one can be read",
}
NOTED = {
    "updatestorage": "`Update` is short for UpdateStorage, and edits nothing, in OpenDSS as here",
    "interpolate": "Interpolate is passed over, so only the buses that are given coordinates have them",
    "estimate": "Estimate is passed over, so the loads are not allocated",
    "capacity": "Capacity is passed over, so the loads are not raised",
}

OPTIONS = _words(
    "voltagebases basefrequency frequency earthmodel longlinecorrection cktmodel loadmult genmult year %growth "
    "allocationfactors cfactors numallociterations pricesignal defaultdaily defaultyearly %normal tolerance "
    "keeplist reduceoption keepload zmag zonelock"
)

# A fault in an object of these classes changes no voltage, unless a command then allocates or reduces by its zone.
OBSERVERS = ("monitor", "energymeter", "sensor")
HARMLESS = (*OBSERVERS, "spectrum")
USES_METERS = _words("allocateloads reduce remove reconductor")

LIBRARIES = _words("usermodel shaftmodel dynadll")
TEXT_FILES = _words("csvfile pqcsvfile")
BINARY_FILES = _words("sngfile dblfile")
DROPPED = _words("debugtrace memorymapping userdata shaftdata dynadata")  # these write files, or change no value

# In these classes `action` may save a file. Only the actions that begin with these letters change the circuit.
ACTIONS = {"loadshape": "n", "energymeter": "ar", "tshape": "", "priceshape": "", "monitor": ""}
