// Cuts the power after every write of a workload, and holds what is left to the crash-safety promise.
import { boot, O_CREAT, O_WRONLY } from 'dreamdisk';
import { memoryMedia, type Media } from 'dreamdisk/hw';
import { expect } from 'vitest';
import { Random } from '../../threads/random.js';
import { type Kos, noise, ok, readTree, type Tree } from './trees.js';

const SECTOR = 512;
const DRIVE = { base: 'lba48', cacheSectors: 0 } as const;

/** Paths are from the volume's root. A `write` creates its file, and appends unless `at` is given. */
export type Step =
  | { write: string; bytes: number; at?: number }
  | { truncate: string; size: number }
  | { rename: string; to: string }
  | { unlink: string }
  | { mkdir: string }
  | { rmdir: string }
  | { sync: true };

export interface PowerCutCase {
  /** An empty, unpartitioned volume. It is left unchanged. */
  image: Uint8Array;
  /** A directory's move must be followed by a `sync` before anything in it moves. */
  steps: Step[];
  /** The filesystem's check of the unmounted disk. */
  check(kos: Kos, repair: boolean): { kind: string; harmless: boolean }[];
  /** How many seeded subsets of the unflushed sectors to try at each cut, besides all of them. */
  subsets?: number;
}

/** The files and directories after a step. A file keeps its `id` when it moves. */
type Model = Map<string, { id: number; content: Buffer | null }>;
interface Write {
  lba: number;
  bytes: Uint8Array;
  /** How many writes a flush had made durable before this one. */
  durable: number;
}

function perform(kos: Kos, step: Step, before: Model, id: number): Model {
  const model = new Map(before);
  const resized = (path: string, size: number) => {
    const content = Buffer.alloc(size);
    before.get(path)?.content?.copy(content);
    model.set(path, { id: before.get(path)?.id ?? id, content });
    return content;
  };
  if ('write' in step) {
    const size = before.get(step.write)?.content?.length ?? 0;
    const { at = size } = step;
    const bytes = noise(step.bytes, id);
    const fd = ok(kos, kos.fs_open(`/hd0${step.write}`, O_WRONLY | O_CREAT));
    ok(kos, kos.fs_seek(fd, at, 0));
    ok(kos, kos.fs_write(fd, bytes));
    ok(kos, kos.fs_close(fd));
    resized(step.write, Math.max(size, at + bytes.length)).set(bytes, at);
  } else if ('truncate' in step) {
    ok(kos, kos.fs_truncate(`/hd0${step.truncate}`, step.size));
    resized(step.truncate, step.size);
  } else if ('rename' in step) {
    ok(kos, kos.fs_rename(`/hd0${step.rename}`, `/hd0${step.to}`));
    for (const [path, node] of before) {
      if (!`${path}/`.startsWith(`${step.rename}/`)) continue;
      model.delete(path);
      model.set(step.to + path.slice(step.rename.length), node);
    }
  } else if ('unlink' in step) {
    ok(kos, kos.fs_unlink(`/hd0${step.unlink}`));
    model.delete(step.unlink);
  } else if ('mkdir' in step) {
    ok(kos, kos.fs_mkdir(`/hd0${step.mkdir}`));
    model.set(step.mkdir, { id, content: null });
  } else if ('rmdir' in step) {
    ok(kos, kos.fs_rmdir(`/hd0${step.rmdir}`));
    model.delete(step.rmdir);
  } else ok(kos, kos.fs_sync('/hd0'));
  return model;
}

async function record({ image, steps }: PowerCutCase) {
  const disk = memoryMedia(image.slice());
  const writes: Write[] = [];
  let durable = 0;
  const media: Media = {
    sectors: disk.sectors,
    read: (lba, count, into) => disk.read(lba, count, into),
    write(lba, count, from) {
      writes.push({ lba, bytes: from.slice(0, count * SECTOR), durable });
      disk.write(lba, count, from);
    },
    flush: () => void (durable = writes.length),
  };
  const kos = boot({ disk: media, drive: DRIVE });
  kos.mountAll();
  const states = [{ model: new Map() as Model, writes: writes.length, isSynced: true }];
  for (const [index, step] of [...steps, { sync: true } as const].entries()) {
    const model = perform(kos, step, states[index].model, index);
    if ('sync' in step) expect(durable, 'a sync ends with a flush').toBe(writes.length);
    states.push({ model, writes: writes.length, isSynced: 'sync' in step });
  }
  await kos.shutdown();
  return { writes, states };
}

/** True if the file has the size of one version, and no byte that none of them has there. */
function isMadeOf(found: Buffer | null, versions: (Buffer | null)[]) {
  if (found === null || versions[0] === null) return found === versions[0];
  const contents = versions as Buffer[];
  if (contents.some((content) => content.equals(found))) return true;
  const hasKnownSize = contents.some((content) => content.length === found.length);
  return hasKnownSize && found.every((byte, at) => contents.some((content) => content[at] === byte));
}

/** `models` runs from the last sync that returned to the step under way. Returns what breaks the promise. */
function breaches(tree: Tree, models: Model[]) {
  const histories = new Map<number, { paths: Set<string>; versions: (Buffer | null)[]; seen: number }>();
  for (const [index, model] of models.entries()) {
    for (const [path, { id, content }] of model) {
      const born = index > 0 && content ? [Buffer.alloc(0)] : [];
      const history = histories.get(id) ?? { paths: new Set(), versions: born, seen: 0 };
      histories.set(id, history);
      history.paths.add(path);
      history.versions.push(content);
      history.seen++;
    }
  }
  const explained = new Set<string>();
  const found: string[] = [];
  for (const { paths, versions, seen } of histories.values()) {
    const places = [...paths].filter((path) => tree.has(path) && isMadeOf(tree.get(path)!, versions));
    for (const path of places) explained.add(path);
    if (seen === models.length && places.length === 0) found.push(`${[...paths].join(' -> ')} is lost or damaged`);
    if (places.filter((path) => tree.get(path)?.length).length > 1) found.push(`${places.join(' and ')} both exist`);
  }
  for (const path of tree.keys()) if (!explained.has(path)) found.push(`${path} holds what was never written to it`);
  return found;
}

async function judge(image: Uint8Array, test: PowerCutCase, models: Model[], label: string) {
  const kos = boot({ disk: memoryMedia(image), drive: DRIVE });
  const mountedTree = () => {
    expect(kos.mountAll(), label).toMatchObject([{ path: '/hd0' }]);
    const tree = readTree(kos, '/hd0');
    ok(kos, kos.fs_unmount('/hd0'));
    return tree;
  };
  try {
    kos.g1_ata_init();
    const problems = test.check(kos, false);
    expect(
      problems.filter(({ harmless }) => !harmless),
      label,
    ).toEqual([]);
    expect(breaches(mountedTree(), models), label).toEqual([]);
    if (problems.length > 0) {
      test.check(kos, true);
      expect(test.check(kos, false), `${label}, repaired`).toEqual([]);
      expect(breaches(mountedTree(), models), `${label}, repaired`).toEqual([]);
    }
    return problems.map(({ kind }) => kind);
  } finally {
    await kos.shutdown();
  }
}

/** Returns how many disks were judged, and the kinds of harmless problem that the cuts left. */
export async function cutAfterEveryWrite(test: PowerCutCase) {
  const { writes, states } = await record(test);
  const kinds = new Set<string>();
  const flushed = test.image.slice();
  const image = new Uint8Array(flushed.length);
  let applied = 0;
  let disks = 0;
  for (let cut = 1; cut <= writes.length; cut++) {
    for (; applied < writes[cut - 1].durable; applied++)
      flushed.set(writes[applied].bytes, writes[applied].lba * SECTOR);
    const first = states.findLastIndex((state, index) => index === 0 || (state.isSynced && state.writes < cut));
    const last = states.findIndex((state) => state.writes >= cut);
    const models = states.slice(first, last < 0 ? undefined : last + 1).map(({ model }) => model);
    const pending = writes.slice(applied, cut);
    const isOneSector = pending.length === 1 && pending[0].bytes.length === SECTOR;
    for (let subset = 0; subset <= (isOneSector ? 0 : (test.subsets ?? 2)); subset++) {
      const random = new Random().seed(cut * 1000 + subset);
      image.set(flushed);
      for (const { lba, bytes } of pending) {
        for (let at = 0; at < bytes.length; at += SECTOR) {
          if (subset === 0 || random.below(2)) image.set(bytes.subarray(at, at + SECTOR), lba * SECTOR + at);
        }
      }
      const label = `cut after write ${cut} of ${writes.length}, subset ${subset}, in ${JSON.stringify(test.steps[last - 1])}`;
      for (const kind of await judge(image, test, models, label)) kinds.add(kind);
      disks++;
    }
  }
  return { disks, kinds };
}

const names = (count: number, stem: string) => Array.from({ length: count }, (_, index) => `${stem}${index}`);

/** Appends, overwrites, truncations, every kind of rename, directory growth, and names and space used again. */
export const MIXED_WORKLOAD: Step[] = [
  { mkdir: '/docs' },
  { mkdir: '/docs/deep' },
  { mkdir: '/many' },
  { write: '/docs/deep/kept for ever.txt', bytes: 3000 },
  { write: '/log', bytes: 700 },
  { write: '/large', bytes: 250_000 },
  { write: '/save.dat', bytes: 2500 },
  { write: '/docs/moving file', bytes: 1500 },
  { sync: true },
  { write: '/log', bytes: 900 },
  { write: '/large', bytes: 40_000 },
  { write: '/large', bytes: 2000, at: 1000 },
  ...names(34, '/many/entry ').map((write) => ({ write, bytes: 20 })),
  { sync: true },
  { write: '/save.tmp', bytes: 3100 },
  { rename: '/save.tmp', to: '/save.dat' },
  { rename: '/log', to: '/an older log' },
  { write: '/log', bytes: 100 },
  { rename: '/docs/moving file', to: '/many/moved file' },
  { rename: '/docs/deep', to: '/many/deep' },
  { sync: true },
  { unlink: '/many/entry 1' },
  { unlink: '/many/entry 33' },
  { write: '/many/entry 33', bytes: 50 },
  { truncate: '/large', size: 5000 },
  { write: '/reuse', bytes: 70_000 },
  { write: '/large', bytes: 3000, at: 9000 },
  { rename: '/many/entry 2', to: '/save.dat' },
  { rmdir: '/docs' },
  { mkdir: '/docs' },
  { unlink: '/reuse' },
  { write: '/docs/last', bytes: 1200 },
];
