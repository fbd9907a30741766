"""Real projects and exports, with the bridge as the way into Strapi."""

import pytest

from tests.migration import exports, journeys, oracle, snapshots
from tests.migration.test_strapi_projects import with_settled_titles
from tests.support import strapi_samples

pytestmark = [pytest.mark.strapi, pytest.mark.slow]

# As a site's own middleware would: it knows the first component of each zone, and nothing else that is nested.
OWN_POPULATE = """
const type = '%s';
const populate = () => Object.fromEntries(
  Object.entries(strapi.contentType(type).attributes)
    .filter(([, attribute]) => attribute.type === 'dynamiczone')
    .map(([name, { components }]) => [name, { on: { [components[0]]: true } }]));
const middlewares = [(ctx, next) => { if (!ctx.get('x-editor')) ctx.query.populate = populate(); return next(); }];
module.exports = require('@strapi/strapi').factories.createCoreRouter(type, { config: { find: { middlewares } } });
"""


def test_launchpad_behind_middlewares_that_replace_populate(samples, tmp_path):
    project = samples / "strapi/launchpad"
    names = [(path.parents[2].name, path.parent.name) for path in project.glob("src/api/*/content-types/*/schema.json")]
    code = {f"src/api/{api}/routes/{name}.js": OWN_POPULATE % f"api::{api}.{name}" for api, name in names}
    with journeys.real_strapi(project, tmp_path / "data", ["en", "fr"], bridge=True, custom_code=code) as api:
        api.http.headers["x-editor"] = "yes"
        strapi_samples.fill(api, 1, ["en", "fr"])
        with journeys.into_contentstack(tmp_path / "site", api) as (migrated, stack):

            def assert_whole():
                in_strapi, in_stack = journeys.both_snapshots(migrated, stack)
                losses = oracle.losses_of(migrated.report, "strapi")
                oracle.assert_arrived(*with_settled_titles(in_strapi, in_stack), losses)
                journeys.assert_settled(migrated.site, "contentstack", sync=True)

            assert "Strapi is reached through the bridge." in migrated.report["notices"]
            assert_whole()
            first, second = [row for row in api.list("page", locale="en") if row["dynamic_zone"]][:2]
            entry = next(each for each in stack.entries("page") if each[snapshots.MARKER] == first["documentId"])
            stack.update("page", entry["uid"], {"dynamic_zone": entry["dynamic_zone"][::-1]})
            api.update("page", second["documentId"], {"dynamic_zone": []}, locale="en")
            journeys.succeeded(migrated.site.cli("sync", "--json"))
            zone = api.get("page", first["documentId"], locale="en")["dynamic_zone"]
            assert zone == first["dynamic_zone"][::-1] != first["dynamic_zone"]
            (emptied,) = (each for each in stack.entries("page") if each[snapshots.MARKER] == second["documentId"])
            assert not emptied.get("dynamic_zone")
            assert_whole()


@pytest.mark.parametrize("name", ["starter-app", "cs-modeling", "academy", "compass"])
def test_a_sample_stack_arrives_as_it_does_over_rest(samples, tmp_path, name):
    export, outcomes = samples / "contentstack" / name, {}
    for way in ("rest", "bridge"):
        with journeys.into_strapi(tmp_path / way, "--contentstack-export", export, bridge=way == "bridge") as migrated:
            original = exports.read_export(export, migrated.environment)
            journeys.assert_in_strapi(migrated, original)
            journeys.assert_settled(migrated.site, "strapi", sync=False)
            assert ("Strapi is reached through the bridge." in migrated.report["notices"]) == (way == "bridge")
            outcomes[way] = snapshots.of_strapi(migrated.api, migrated.mappings, original)
    assert (outcomes["bridge"].entries, outcomes["bridge"].files) == (outcomes["rest"].entries, outcomes["rest"].files)
