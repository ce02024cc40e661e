"""A stand-in for CmdStan 2.37: its `make`, and the executables that `make` builds.

An executable takes CmdStan's arguments and writes CmdStan's files, but draws with stanli. Any argument that the engine
fails to pass on, or any column that it misreads, therefore shows as a difference from the stanli engine.
"""

import json
import os
import sys
from pathlib import Path


def write_launcher(path, call):
    root = str(Path(__file__).parents[2])
    lines = [
        f"#!{sys.executable}",
        f"import sys; sys.path.append({root!r})",
        f"from tests.engines import stand_in; stand_in.{call}",
    ]
    path.write_text("\n".join(lines), encoding="utf-8")
    path.chmod(0o755)


def make():
    target = Path(sys.argv[-1])
    code = target.with_suffix(".stan").read_text(encoding="utf-8")
    with Path("builds.log").open("a", encoding="utf-8") as log:
        print(target, file=log)
    if os.environ.get("STAND_IN_HAS_NO_COMPILER"):
        target.write_bytes(b"half an executable")
        sys.exit("make: g++: No such file or directory")
    write_launcher(target, f"run({code!r})")


def run(code):
    if sys.argv[1:] == ["info"]:
        print("stan_version_major = 2\nstan_version_minor = 37\nstan_version_patch = 0\nSTAN_THREADS=false")
        return
    options, section = {}, ""
    for argument in sys.argv[1:]:
        name, is_option, value = argument.partition("=")
        section = section if is_option else name
        options[section if name == "file" else name] = value
    try:
        _write(_sample(code, options), options)
    except RuntimeError as error:
        sys.exit(f"Exception: {error}")


def _sample(code, options):
    import stanli

    model = stanli.Model(stan_code=code, data=Path(options["data"]))
    return model.sample(
        chains=1,
        seed=int(options["seed"]),
        warmup=int(options["num_warmup"]),
        samples=int(options["num_samples"]),
        delta=float(options["delta"]),
        max_depth=int(options["max_depth"]),
        inits=model.unconstrain(Path(options["init"])),
        inv_metric=json.loads(Path(options["metric_file"]).read_bytes())["inv_metric"],
        step_size=float(options["stepsize"]),
        refresh=int(options["refresh"]),
    )


def _write(fit, options):
    import numpy as np
    import stanli

    output = Path(options["output"])
    names = [*stanli.SAMPLER_COLUMNS, *(name.replace("[", ".").replace(",", ".").rstrip("]") for name in fit.names)]
    table = np.hstack([fit.sampler_stats[0], fit.draws()[0]])
    footer = "#  Elapsed Time: 0 seconds (Warm-up)\n#  0 seconds (Sampling)\n#  0 seconds (Total)"
    header = f"{','.join(names)}\n# Adaptation terminated\n# Step size = 1\n# Diagonal elements\n# 1"
    np.savetxt(output, table, f"%.{options['sig_figs']}g", ",", header=header, footer=footer, comments="")
    sample = {name: int(options[name]) for name in ("num_samples", "num_warmup")}
    nuts = {"engine": {"value": "nuts", "nuts": {"max_depth": int(options["max_depth"])}}}
    config = {
        "model_name": "model_model",
        "stan_major_version": "2",
        "stan_minor_version": "37",
        "stan_patch_version": "0",
        "id": int(options["id"]),
        "method": {"value": "sample", "sample": {**sample, "algorithm": {"value": "hmc", "hmc": nuts}}},
    }
    metric = {"stepsize": fit.step_size[0], "metric_type": "diag_e", "inv_metric": fit.inv_metric[0].tolist()}
    for suffix, content in (("config", config), ("metric", metric)):
        output.with_name(f"{output.stem}_{suffix}.json").write_text(json.dumps(content), encoding="utf-8")
