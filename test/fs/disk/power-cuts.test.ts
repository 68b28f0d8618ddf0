import { O_APPEND } from 'dreamdisk';
import { expect, test } from 'vitest';
import { dice, pattern, spiedVolume, type SpyMedia, WIDTHS } from './support.js';
import { differences, holds, type Model, type Step, workload } from './workload.js';

const SEEDS = Number(process.env.DREAMDISK_FAT_SEEDS ?? 1);
const cases = WIDTHS.flatMap((type, i) => Array.from({ length: SEEDS }, (_, round) => [type, round * 3 + i] as const));
type Volume = ReturnType<typeof spiedVolume>;

/** Every state the medium may be in after each write: with all writes so far, and with some unflushed sectors lost. */
function* cuts(before: SpyMedia['content'], log: SpyMedia['log'], seed: number) {
  const roll = dice(seed);
  const durable = new Map(before);
  let unflushed: [number, Uint8Array][] = [];
  for (const [index, step] of log.entries()) {
    if (step === 'flush') {
      for (const [lba, sector] of unflushed) durable.set(lba, sector);
      unflushed = [];
      continue;
    }
    unflushed.push(...step);
    yield { index, content: new Map([...durable, ...unflushed]) };
    if (unflushed.length > 1) yield { index, content: new Map([...durable, ...unflushed.filter(() => roll(2))]) };
  }
}

/** `history` is every tree since the last sync that returned. */
function expectPromiseKept(tree: Map<string, Buffer | null>, history: Model[], where: string) {
  const paths = new Set([...tree.keys(), ...history[0].keys()]);
  const strange = [...paths].filter((path) => !history.some((model) => holds(tree.get(path), model.get(path))));
  expect(strange, `${where}: paths in a state that they never had`).toEqual([]);

  const places = history.map(
    (model) => new Map([...model].flatMap(([path, node]) => (node?.size ? [[node.id, path]] : []))),
  );
  for (const id of places[0].keys()) {
    if (!places.every((place) => place.has(id))) continue;
    const names = new Set(places.map((place) => place.get(id)!));
    const found = [...names].filter((path) =>
      history.some((model) => model.get(path)?.id === id && holds(tree.get(path), model.get(path))),
    );
    expect(found, `${where}: the file once at ${[...names].join(' or ')}`).toHaveLength(1);
  }
}

/** Runs the steps on the mounted volume, and then cuts the power after each of their writes. */
function cutEverywhere(volume: Volume, start: Model, steps: Step[], seed: number) {
  const { kos, media, mount, unmount, check, tree } = volume;
  kos.fs_sync('/v');
  const before = new Map(media.content);
  media.log = [];
  const ends = steps.map((step) => (expect(step.run(volume), step.name).toBe(true), media.log.length));
  unmount();
  const kinds = new Set<string>();
  let round = 0;
  for (const { index, content } of cuts(before, media.log.splice(0), seed)) {
    const running = ends.findIndex((end) => end > index);
    const synced = steps.findLastIndex((step, i) => i < running && step.name === 'sync');
    const history = [start, ...steps.map((step) => step.after)].slice(synced + 1, running + 2);
    const where = `cut after write ${index}, in "${steps[running].name}"`;
    media.content = content;
    // By turns the check and the mount get to finish an interrupted rename.
    const repairs = round++ % 3 === 0;
    const problems = check(repairs);
    expect(
      problems.filter((problem) => !problem.harmless),
      where,
    ).toEqual([]);
    for (const { kind } of problems) kinds.add(kind);
    if (repairs) expect(check(), where).toEqual([]);
    mount();
    expectPromiseKept(tree(), history, where);
    unmount();
  }
  return kinds;
}

test.for(cases)('a cut after any write leaves %s with at worst leaks and stale counters (seed %i)', ([type, seed]) => {
  const volume = spiedVolume(type);
  volume.mount();
  const kinds = cutEverywhere(volume, new Map(), workload(seed, 60), seed);
  expect([...kinds]).toEqual(expect.arrayContaining(['lost-blocks', 'interrupted-rename', 'dirty-flag']));
});

test.for([341, 682])('a cut cannot tear FAT12 entry %i, which lies in two sectors, out of a file', (cluster) => {
  const volume = spiedVolume('fat12');
  volume.mount();
  const size = (cluster - 1) * 512;
  volume.save('/v/F', pattern(1, size));
  const model = (bytes: number): Model => new Map([['/F', { id: 1, size: bytes }]]);
  const grow = () => (volume.save('/v/F', pattern(1, size + 2000, size), O_APPEND), true);
  const sync = () => volume.kos.fs_sync('/v') === 0;
  const steps: Step[] = [
    { name: 'append', run: grow, after: model(size + 2000) },
    { name: 'sync', run: sync, after: model(size + 2000) },
    { name: 'truncate', run: () => volume.kos.fs_truncate('/v/F', size) === 0, after: model(size) },
    { name: 'sync', run: sync, after: model(size) },
  ];
  expect(cutEverywhere(volume, model(size), steps, cluster)).toContain('long-chain');
});

test.for(cases)(
  'a call that a device error fails changes nothing on %s, and works again later (seed %i)',
  ([type, seed]) => {
    const volume = spiedVolume(type);
    const { media, mount, unmount, check, tree } = volume;
    const roll = dice(seed);
    let [before, failures] = [new Map() as Model, 0];
    mount();
    for (const step of workload(seed, 300)) {
      if (roll(4) === 0) {
        unmount();
        mount();
      }
      let accessesLeft = roll(12);
      media.guard = () => {
        if (accessesLeft-- <= 0) throw new Error('worn out');
      };
      const worked = step.run(volume);
      media.guard = undefined;
      if (!worked) {
        failures++;
        expect(differences(tree(), before), `failed ${step.name}`).toEqual([]);
        expect(step.run(volume), step.name).toBe(true);
      }
      before = step.after;
    }
    unmount();
    expect(failures).toBeGreaterThan(20);
    expect(check().filter((problem) => !problem.harmless)).toEqual([]);
    mount();
    expect(differences(tree(), before)).toEqual([]);
  },
);
