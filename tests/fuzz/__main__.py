import sys
import tempfile
from pathlib import Path

import click

from streamproc.pipelines.child import Child
from tests.fuzz.run import MEMORY_MB, Fuzzer
from tests.fuzz.seeds import seeds


@click.command()
@click.argument("parsers", nargs=-1)
@click.option("--seconds", default=300.0, show_default=True, help="The time limit, shared among the parsers.")
@click.option("--seed", default=0, show_default=True)
@click.option("--memory-mb", default=MEMORY_MB, show_default=True, help="The cap on the parsers' address space.")
def main(parsers, seconds, seed, memory_mb):
    """Fuzz PARSERS, or all of them. Inputs that fail are saved, and the exit status is then 1."""
    findings = None
    with tempfile.TemporaryDirectory() as scratch, Child() as child:
        targets, fuzzer = seeds(Path(scratch)), Fuzzer(child, Path(scratch), memory_mb)
        if set(parsers) - targets.keys():
            raise click.UsageError(f"the parsers are {', '.join(targets)}")
        for parser in parsers or targets:
            outcome = fuzzer.run(parser, *targets[parser], seconds / len(parsers or targets), seed)
            click.echo(f"{parser}: {', '.join(f'{count} {what}' for what, count in sorted(outcome.counts.items()))}")
            for number, (place, (data, trace)) in enumerate(outcome.findings.items()):
                findings = findings or Path(tempfile.mkdtemp(prefix="streamproc-findings-"))
                (findings / f"{parser}-{number}").write_bytes(data)
                (findings / f"{parser}-{number}.txt").write_text(trace)
                click.echo(f"  {findings / f'{parser}-{number}'}: {place}: {trace.strip().splitlines()[-1:]!s:.200}")
    sys.exit(findings is not None)


if __name__ == "__main__":
    main()
