"""`streamproc replay`: bringing back dead letters, and making scenes again."""

from datetime import UTC, datetime, timedelta

import click

from streamproc.cli.main import complain
from streamproc.cli.options import with_settings
from streamproc.settings import Settings
from streamproc.settings.service import KafkaSettings


@click.command()
@click.argument("scene_ids", nargs=-1, metavar="[SCENE_ID]...")
@click.option("--letter", "letter_ids", multiple=True, metavar="ID", help="Only this dead letter. Repeatable.")
@click.option("--hours", type=click.FloatRange(0, 1e6), help="Only dead letters of the last so many hours.")
@click.option("--dry-run", is_flag=True, help="List what would be sent.")
@with_settings(KafkaSettings)
def replay(
    scene_ids: tuple[str, ...], letter_ids: tuple[str, ...], hours: float | None, dry_run: bool, settings: Settings
) -> None:
    """Resubmit every dead letter that no later product has made good; or, given SCENE_IDs, make those scenes again."""
    from streamproc.service.kafka.announcing import replay_of_letters, replay_of_scenes
    from streamproc.service.kafka.clients import run_client

    if scene_ids and (letter_ids or hours is not None):
        raise click.UsageError("give scene ids, or choose dead letters, not both")
    since = None if hours is None else datetime.now(UTC) - timedelta(hours=hours)
    work = run_client(
        replay_of_scenes(settings, scene_ids) if scene_ids else replay_of_letters(settings, letter_ids, since)
    )
    for letter in work.letters:
        if not letter.uris:
            complain(f"dead letter {letter.id} names no file, so it cannot be replayed: {letter.cause}")
    if not dry_run:
        run_client(work.send(settings))
    for name in (*work.scenes, *dict.fromkeys(work.uris)):
        click.echo(name)
    verb = "Would resubmit" if dry_run else "Resubmitted"
    click.echo(f"{verb} {len(work.scenes)} scene(s) and {len(set(work.uris))} file(s).", err=True)
