// Damages a volume at random, and holds the driver and its repair to their promises.
import { type Kernel, O_APPEND, O_CREAT, O_WRONLY } from 'dreamdisk';
import { expect } from 'vitest';
import { type Dice, dice } from './dice.js';
import { readTree, type Tree } from './trees.js';
import type { Sectors, SpiedVolume } from './volume.js';

export interface Mutator {
  rounds: number;
  /** Changes the sectors that it gets from `edit`. Gives false for damage that may be beyond repair. */
  mutate(roll: Dice, edit: (lba: number) => Buffer, round: number): boolean;
  /** Sees the volume after each repair. */
  onRepaired?(round: number): void;
}

/** Changes whatever it can reach. Calls may fail, but none may throw or hang. */
function rummage(kos: Kernel) {
  [...readTree(kos, '/v', true)].reverse().forEach(([below, content], index) => {
    expect(below).toMatch(/^(\/(?!\.\.?(\/|$))[^/\0]+)+$/);
    const path = `/v${below}`;
    const fd = kos.fs_open(content ? path : `${path}/a new file`, O_WRONLY | O_CREAT | O_APPEND);
    kos.fs_write(fd, new Uint8Array(2000));
    kos.fs_close(fd);
    if (index % 3 === 0) kos.fs_rename(path, `/v/moved ${index % 4}`);
    else if (!content) void (kos.fs_unlink(`${path}/a new file`), kos.fs_rmdir(path));
    else if (index % 3 === 1) kos.fs_unlink(path);
    else kos.fs_truncate(path, 600);
  });
}

const hasContent = (tree: Tree, content: Buffer) => [...tree.values()].some((each) => each?.equals(content));

/**
 * Takes a sound, unmounted volume. One repair must make each damaged copy sound, and keep every file that still read
 * as it was written. Returns the kinds of problem that were found.
 */
export function mutateAndRepair(volume: SpiedVolume, { rounds, mutate, onRepaired }: Mutator) {
  const { kos, media, tryMount, tryCheck, unmount, tree } = volume;
  const sound = media.content;
  const readable = (content: Sectors): Tree => {
    media.content = content;
    if (tryMount(false) !== 0) return new Map();
    const found = tree(true);
    unmount();
    return found;
  };
  const files = [...readable(sound)].filter((file): file is [string, Buffer] => Boolean(file[1]?.length));
  const kinds = new Set<string>();
  for (let round = 0; round < rounds; round++) {
    const mutated = new Map(sound);
    const edit = (lba: number) => mutated.set(lba, Buffer.from(mutated.get(lba)!)).get(lba) as Buffer;
    const isMendable = mutate(dice(round), edit, round);
    const before = readable(mutated);

    media.content = new Map(mutated);
    if (tryMount() === 0) {
      rummage(kos);
      kos.fs_unmount('/v');
    }

    media.content = mutated;
    media.log = [];
    const problems = tryCheck(true);
    for (const { kind } of problems ?? []) kinds.add(kind);
    if (!isMendable) continue;
    const where = `round ${round}, after ${JSON.stringify(problems, null, 1)}`;
    expect(tryCheck(), where).toEqual([]);
    onRepaired?.(round);
    const after = readable(mutated);
    const lost = files.filter(([, content]) => hasContent(before, content) && !hasContent(after, content));
    expect(
      lost.map(([path]) => path),
      where,
    ).toEqual([]);
  }
  return [...kinds];
}
