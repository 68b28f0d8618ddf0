// Cuts the power after every write of a workload, and holds what is left to the crash-safety promise.
import { expect } from 'vitest';
import { dice } from './dice.js';
import type { Tree } from './trees.js';
import type { Sectors, SpiedVolume, SpyMedia } from './volume.js';
import type { Model, Workload } from './workload.js';

/** After each write: the medium with every write so far, with none of the unflushed but that one, and with any sectors of them. */
export function* cuts(before: Sectors, log: SpyMedia['log']) {
  const roll = dice(log.length);
  const durable = new Map(before);
  let unflushed: [number, Uint8Array][] = [];
  for (const [index, write] of log.entries()) {
    if (write === 'flush') {
      for (const [lba, sector] of unflushed) durable.set(lba, sector);
      unflushed = [];
      continue;
    }
    unflushed.push(...write);
    const outcomes = [unflushed];
    if (unflushed.length > write.length) outcomes.push(write);
    if (unflushed.length > 2 || write.length > 1) outcomes.push(unflushed.filter(() => roll(2)));
    for (const kept of outcomes) {
      const content = new Map(durable);
      for (const [lba, sector] of kept) content.set(lba, sector);
      yield { index, content };
    }
  }
}

/** True if the file has the size of one version, and no byte that none of them has there. */
function isMadeOf(found: Buffer | null | undefined, versions: (Buffer | null)[]) {
  if (!found || !versions[0]) return found === versions[0];
  const contents = versions as Buffer[];
  if (contents.some((content) => content.equals(found))) return true;
  const hasKnownSize = contents.some((content) => content.length === found.length);
  return hasKnownSize && found.every((byte, at) => contents.some((content) => content[at] === byte));
}

/** `history` runs from the last sync that returned to the step under way. Returns what breaks the promise. */
export function breaches(tree: Tree, history: Model[]) {
  const lives = new Map<number, { paths: Set<string>; versions: Set<Buffer | null>; seen: number }>();
  for (const model of history) {
    for (const [path, { id, content }] of model) {
      const life = lives.get(id) ?? { paths: new Set(), versions: new Set(), seen: 0 };
      lives.set(id, life);
      life.paths.add(path);
      life.versions.add(content);
      life.seen++;
    }
  }
  const explained = new Set<string>();
  const found: string[] = [];
  for (const { paths, versions, seen } of lives.values()) {
    const places = [...paths].filter((path) => isMadeOf(tree.get(path), [...versions]));
    for (const path of places) explained.add(path);
    if (seen === history.length && places.length === 0) found.push(`${[...paths].join(' -> ')} is lost or damaged`);
    if (places.filter((path) => tree.get(path)?.length).length > 1) found.push(`${places.join(' and ')} both exist`);
  }
  for (const path of tree.keys()) if (!explained.has(path)) found.push(`${path} holds what was never written to it`);
  for (const path of history[0].keys()) {
    if (!tree.has(path) && history.every((model) => model.has(path))) found.push(`the name ${path} is gone`);
  }
  return found;
}

/** Takes a mounted volume that holds `work.start`. Returns how many disks were judged, and the kinds of problem they had. */
export function cutAfterEveryWrite(volume: SpiedVolume, work: Workload) {
  const { kos, ok, media, mount, unmount, check, tree } = volume;
  ok(kos.fs_sync('/v'));
  const before = new Map(media.content);
  media.log = [];
  const ends = work.run(kos, ({ name }) => {
    if (name === 'sync') expect(media.log.at(-1) ?? 'flush', 'a sync ends with a flush').toBe('flush');
    return media.log.length;
  });
  unmount();

  const models = [work.start, ...work.steps.map((step) => step.after)];
  const kinds = new Set<string>();
  let disks = 0;
  for (const { index, content } of cuts(before, media.log.splice(0))) {
    const running = ends.findIndex((end) => end > index);
    const synced = work.steps.findLastIndex((step, i) => i < running && step.name === 'sync');
    const where = `cut after write ${index}, in "${work.steps[running].name}"`;
    media.content = content;
    // A repair, a writable mount and a read-only mount take turns at being the first to meet the disk.
    const turn = disks++ % 3;
    const problems = check(turn === 0);
    for (const { kind } of problems) kinds.add(kind);
    const faults = [...problems.filter(({ harmless }) => !harmless), ...(turn === 0 ? check() : [])];
    mount(turn === 1);
    expect([...faults, ...breaches(tree(), models.slice(synced + 1, running + 2))], where).toEqual([]);
    unmount();
  }
  return { disks, kinds: [...kinds] };
}
