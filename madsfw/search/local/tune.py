import json, os
_P = json.loads(os.environ.get("TUNE", "{}"))
def P(k, d):
    return _P.get(k, d)
