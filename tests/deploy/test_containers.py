"""What can be checked of the container files without a Docker engine."""

import json
import re
import tomllib

import pytest
import yaml
from typer.main import get_command

from ops.cli.main import build_app


@pytest.fixture(scope="module")
def compose(deploy):
    return yaml.safe_load((deploy / "compose.yaml").read_text())


def test_the_image_is_built_from_all_that_the_wheel_needs(deploy):
    project = tomllib.loads((deploy.parent / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {"pyproject.toml", "constraints.txt", project["project"]["readme"]}
    lines = re.findall(r"^COPY ([^-].*) \S+$", (deploy / "Dockerfile").read_text(), re.MULTILINE)
    assert set(" ".join(lines).split()) == needed | {*wheel["packages"], *wheel["force-include"]}


def test_the_images_and_the_units_commands_are_ones_that_serve_takes(deploy):
    image = json.loads(re.search(r"^CMD (.*)", (deploy / "Dockerfile").read_text(), re.MULTILINE)[1])
    unit = re.search(r"ExecStart=\S+ (.*)", (deploy / "systemd/headrace.service").read_text())[1].split()
    for (name, *arguments), folder in ((image, "/data"), (unit, "/var/lib/headrace")):
        parsed = get_command(build_app()).commands[name].make_context(name, arguments)
        assert (name, str(parsed.params["data_dir"])) == ("serve", folder)


def test_every_mount_and_variable_exists(deploy, compose):
    sources = {mount.split(":")[0] for service in compose["services"].values() for mount in service["volumes"]}
    assert {source for source in sources if source.isalpha()} == set(compose["volumes"])
    assert [source for source in sources if source[0] == "." and not (deploy / source).is_file()] == []
    used = re.findall(r"\$\{(\w+)", (deploy / "compose.yaml").read_text())
    assert set(used) == set(re.findall(r"^(\w+)=", (deploy / "env.example").read_text(), re.MULTILINE))


def test_grafana_reads_the_database_as_its_read_only_user(deploy, compose):
    (source,) = yaml.safe_load((deploy / "grafana/datasource.yaml").read_text())["datasources"]
    server, grafana = (compose["services"][name]["environment"] for name in ("influxdb", "grafana"))
    assert (source["user"], source["jsonData"]["dbName"]) == (server["INFLUXDB_READ_USER"], server["INFLUXDB_DB"])
    assert grafana[source["secureJsonData"]["password"][1:]] == server["INFLUXDB_READ_USER_PASSWORD"]
    assert "ports" not in compose["services"]["influxdb"]
