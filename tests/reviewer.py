"""The review page's side of its routes, without a browser."""

import numpy as np
import shapely

from cracktrace.review.server import create_app


class Reviewer:
    def __init__(self, results, lang="en"):
        self.client, self.kept = create_app(results).test_client(), {}
        self.options = {"base_url": "http://localhost:1", "headers": {"X-Language": lang}}

    def get(self, path):
        return self.client.get(path, **self.options)

    def post(self, path, **body):
        return self.client.post(f"/api/{path}", json=body, **self.options)

    def state(self):
        return self.get("/api/state").json

    def map(self, name):
        """As the page has it: from its last version and what the server sends of the new."""
        before = self.kept.get(name, {"revision": "", "features": [], "left_out": []})
        found = self.kept[name] = self.get(f"/api/map?name={name}&since={before['revision']}").json
        for key in ("features", "left_out"):
            known = {feature["id"]: feature for feature in before[key]}
            found[key] = [known[feature] if isinstance(feature, int) else feature for feature in found[key]]
        return found

    def cracks(self, name):
        found = {}
        for feature in self.map(name)["features"]:
            if "crack" in feature["properties"]:
                found.setdefault(feature["properties"]["crack"], []).append(feature)
        return found

    def areas(self, name):
        """The kind and the polygon of each."""
        features = [feature for feature in self.map(name)["features"] if "area" in feature["properties"]]
        return [(feature["properties"]["kind"], shapely.geometry.shape(feature["geometry"])) for feature in features]

    def try_edit(self, name, action, lines, **more):
        return self.post("edit", map=name, action=action, lines=[np.asarray(line).tolist() for line in lines], **more)

    def edit(self, *given, **more):
        answer = self.try_edit(*given, **more)
        assert answer.status_code == 200, answer.json
        return answer.json["id"]


def lines_of(features):
    return [np.array(feature["geometry"]["coordinates"]) for feature in features]


def length_of(features):
    return sum(feature["properties"]["length"] for feature in features)


def box(*bounds):
    return shapely.get_coordinates(shapely.box(*bounds))
