import { O_APPEND, O_CREAT, O_WRONLY } from 'dreamdisk';
import { dice, type Machine, pattern } from './support.js';

/** A file holds the first `size` bytes of `pattern(id)`. Null is a directory. */
export type Model = Map<string, { id: number; size: number } | null>;

export interface Step {
  name: string;
  /** Makes one call that changes the volume at /v. False if it failed. */
  run(disk: Machine): boolean;
  after: Model;
}

const NAMES = [
  'A.TXT',
  'b.txt',
  'Mixed.Txt',
  'save game 1.dat',
  'save game 2.dat',
  'données du jeu',
  'w'.repeat(100),
  'v'.repeat(230),
];
const SIZES = [1, 200, 512, 700, 3000];

function append({ kos }: Machine, path: string, bytes: Uint8Array) {
  const fd = kos.fs_open(`/v${path}`, O_WRONLY | O_APPEND);
  const written = kos.fs_write(fd, bytes);
  kos.fs_close(fd);
  return written === bytes.length;
}

/** A seeded mix of every kind of change, with the tree that each one leaves. */
export function workload(seed: number, length: number, start: Model = new Map()) {
  const roll = dice(seed);
  const steps: Step[] = [];
  const model = new Map(start);
  const add = (name: string, run: Step['run']) => steps.push({ name, run, after: new Map(model) });
  const files = () => [...model.keys()].filter((path) => model.get(path));
  const directories = () => [...model.keys()].filter((path) => !model.get(path));
  const somePath = () => `${roll.pick(['', ...directories().filter((path) => path.length < 300)])}/${roll.pick(NAMES)}`;
  const sync = () => add('sync', ({ kos }) => kos.fs_sync('/v') === 0);
  const create = (path: string) => {
    model.set(path, { id: seed * 1000 + steps.length, size: 0 });
    add(`create ${path}`, ({ kos }) => kos.fs_close(kos.fs_open(`/v${path}`, O_WRONLY | O_CREAT)) === 0);
    if (roll(5) > 0) grow(path);
  };
  const grow = (path: string) => {
    const { id, size } = model.get(path)!;
    const end = size + (roll(25) === 0 ? 33000 : roll.pick(SIZES));
    model.set(path, { id, size: end });
    add(`append to ${path}`, (disk) => append(disk, path, pattern(id, end, size)));
  };
  const unlink = (path: string) => {
    model.delete(path);
    add(`unlink ${path}`, ({ kos }) => kos.fs_unlink(`/v${path}`) === 0);
  };
  const rename = (from: string, to: string) => {
    for (const [path, node] of [...model]) {
      if (path !== from && !path.startsWith(`${from}/`)) continue;
      model.delete(path);
      model.set(to + path.slice(from.length), node);
    }
    add(`rename ${from} to ${to}`, ({ kos }) => kos.fs_rename(`/v${from}`, `/v${to}`) === 0);
  };

  const makers = [
    (path: string) => create(path),
    (path: string) => create(path),
    (path: string) => {
      model.set(path, null);
      add(`mkdir ${path}`, ({ kos }) => kos.fs_mkdir(`/v${path}`) === 0);
    },
  ];
  const onFiles = [
    grow,
    grow,
    unlink,
    (path: string) => (unlink(path), create(path)),
    (path: string) => {
      const { id, size } = model.get(path)!;
      const shorter = roll(3) === 0 ? 0 : roll(size);
      model.set(path, { id, size: shorter });
      add(`truncate ${path}`, ({ kos }) => kos.fs_truncate(`/v${path}`, shorter) === 0);
    },
    (path: string, to = somePath()) => to !== path && model.get(to) !== null && rename(path, to),
    (path: string, to = roll.pick(files())) => to !== path && rename(path, to),
  ];
  const onDirectories = [
    (path: string, to = somePath()) => {
      if (model.has(to) || to.startsWith(`${path}/`)) return;
      // Without this, a cut could show an older state of a file under the directory's newer name.
      sync();
      rename(path, to);
    },
    (path: string) => {
      if ([...model.keys()].some((other) => other.startsWith(`${path}/`))) return;
      model.delete(path);
      add(`rmdir ${path}`, ({ kos }) => kos.fs_rmdir(`/v${path}`) === 0);
    },
  ];

  while (steps.length < length) {
    const choice = roll(20);
    const path = somePath();
    if (choice < 8) void (model.has(path) || roll.pick(makers)(path));
    else if (choice < 17) void (files().length > 0 && roll.pick(onFiles)(roll.pick(files())));
    else if (choice < 19) void (directories().length > 0 && roll.pick(onDirectories)(roll.pick(directories())));
    else sync();
  }
  sync();
  return steps;
}

export function holds(content: Buffer | null | undefined, node: ReturnType<Model['get']>) {
  if (!content || !node) return content === node;
  return content.length === node.size && content.equals(pattern(node.id, node.size));
}

/** The paths at which a tree and a model differ. */
export function differences(tree: Map<string, Buffer | null>, model: Model) {
  return [...new Set([...tree.keys(), ...model.keys()])].filter((path) => !holds(tree.get(path), model.get(path)));
}
