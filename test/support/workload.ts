import { type Kernel, O_CREAT, O_WRONLY, SEEK_SET } from 'dreamdisk';
import { dice, noise } from './dice.js';
import type { Tree } from './trees.js';

/** Files, and directories with null for content. Each keeps its `id` when it moves. */
export type Model = Map<string, { id: number; content: Buffer | null }>;

export interface Step {
  name: string;
  /** Makes one call that changes the volume at /v. False if it failed. */
  run(kos: Kernel): boolean;
  after: Model;
}

/** Multiplies the seeds of the random tests, for a longer search. */
export const EFFORT = Number(process.env.DREAMDISK_TEST_EFFORT ?? 1);

const isWithin = (path: string, directory: string) => `${path}/`.startsWith(`${directory}/`);

/** A list of changes, with the tree that each one leaves. Paths are from the volume's root. */
export class Workload {
  readonly steps: Step[] = [];
  readonly model: Model;

  constructor(
    readonly start: Model = new Map(),
    private readonly seed = 0,
  ) {
    this.model = new Map(start);
  }

  get files() {
    return [...this.model].flatMap(([path, { content }]) => (content ? path : []));
  }

  get directories() {
    return [...this.model].flatMap(([path, { content }]) => (content ? [] : path));
  }

  sizeOf(path: string) {
    return this.model.get(path)?.content?.length ?? 0;
  }

  sync() {
    return this.add('sync', (kos) => kos.fs_sync('/v'));
  }

  mkdir(path: string) {
    this.model.set(path, { id: this.serial, content: null });
    return this.add(`mkdir ${path}`, (kos) => kos.fs_mkdir(`/v${path}`));
  }

  rmdir(path: string) {
    this.model.delete(path);
    return this.add(`rmdir ${path}`, (kos) => kos.fs_rmdir(`/v${path}`));
  }

  create(path: string) {
    this.model.set(path, { id: this.serial, content: Buffer.alloc(0) });
    return this.add(`create ${path}`, (kos) => kos.fs_close(kos.fs_open(`/v${path}`, O_WRONLY | O_CREAT)));
  }

  /** Creates the file if need be. */
  write(path: string, length: number, at = this.sizeOf(path)) {
    if (!this.model.has(path)) this.create(path);
    const bytes = noise(length, this.serial);
    this.resize(path, Math.max(this.sizeOf(path), at + length)).set(bytes, at);
    return this.add(`write to ${path}`, (kos) => {
      const fd = kos.fs_open(`/v${path}`, O_WRONLY);
      kos.fs_seek(fd, at, SEEK_SET);
      const written = kos.fs_write(fd, bytes);
      kos.fs_close(fd);
      return written - length;
    });
  }

  truncate(path: string, size: number) {
    this.resize(path, size);
    return this.add(`truncate ${path}`, (kos) => kos.fs_truncate(`/v${path}`, size));
  }

  unlink(path: string) {
    this.model.delete(path);
    return this.add(`unlink ${path}`, (kos) => kos.fs_unlink(`/v${path}`));
  }

  /** A directory's move stands between syncs, or a cut could show its files under paths that they never had. */
  rename(from: string, to: string) {
    const isDirectory = this.model.get(from)!.content === null;
    if (isDirectory) this.sync();
    for (const [path, node] of [...this.model].filter(([path]) => isWithin(path, from))) {
      this.model.delete(path);
      this.model.set(to + path.slice(from.length), node);
    }
    this.add(`rename ${from} to ${to}`, (kos) => kos.fs_rename(`/v${from}`, `/v${to}`));
    return isDirectory ? this.sync() : this;
  }

  /** Makes every call, and returns what `observe` gave after each. */
  run<Observation>(kos: Kernel, observe?: (step: Step) => Observation) {
    return this.steps.map((step) => {
      if (!step.run(kos)) throw new Error(`${step.name}: ${kos.lastError}`);
      return observe?.(step) as Observation;
    });
  }

  private get serial() {
    return this.seed * 10_000 + this.steps.length;
  }

  private resize(path: string, size: number) {
    const { id, content: before } = this.model.get(path)!;
    const content = Buffer.concat([before!], size);
    this.model.set(path, { id, content });
    return content;
  }

  private add(name: string, call: (kos: Kernel) => number) {
    this.steps.push({ name, run: (kos) => call(kos) === 0, after: new Map(this.model) });
    return this;
  }
}

/** Appends, overwrites, gaps, truncations, every kind of rename, directory growth, and names and space used again. */
export function mixedWorkload() {
  const work = new Workload().mkdir('/docs').mkdir('/docs/deep').mkdir('/many');
  work.write('/docs/deep/kept for ever.txt', 3000).write('/docs/moving file', 1500);
  work.write('/log', 700).write('/large', 250_000).write('/save.dat', 2500).sync();
  work.write('/log', 900).write('/large', 40_000).write('/large', 2000, 1000);
  for (let serial = 0; serial < 34; serial++) work.write(`/many/entry ${serial}`, 20);
  work.sync().write('/save.tmp', 3100).rename('/save.tmp', '/save.dat');
  work.rename('/log', '/an older log').write('/log', 100);
  work.rename('/docs/moving file', '/many/moved file').rename('/docs/deep', '/many/deep');
  work.unlink('/many/entry 1').unlink('/many/entry 33').write('/many/entry 33', 50);
  work.truncate('/large', 5000).write('/reuse', 70_000).write('/large', 3000, 9000);
  work.rename('/many/entry 2', '/save.dat').rmdir('/docs').mkdir('/docs');
  return work.unlink('/reuse').write('/docs/last', 1200).sync();
}

const NAMES = ['A.TXT', 'b.txt', 'Mixed.Txt', 'save game 1.dat', 'save game 2.dat', 'données du jeu'];
const LONG_NAMES = { fat: ['w'.repeat(100), 'v'.repeat(230)], cruz: ['w'.repeat(26), 'v'.repeat(27)] };
/** No content is so short that two files could share it by chance. */
const SIZES = [8, 200, 512, 700, 3000];

/** A seeded mix of every kind of change, with names that a volume of `type` can hold. */
export function randomWorkload(type: string, seed: number, length: number, start?: Model) {
  const roll = dice(seed);
  const work = new Workload(start, seed);
  const { model } = work;
  const names = [...NAMES, ...LONG_NAMES[type === 'cruz' ? type : 'fat']];
  const somePath = () =>
    `${roll.pick(['', ...work.directories.filter(({ length }) => length < 300)])}/${roll.pick(names)}`;
  const grow = (path: string) => work.write(path, roll(25) === 0 ? 33000 : roll.pick(SIZES));
  const isEmpty = (directory: string) => ![...model.keys()].some((path) => path.startsWith(`${directory}/`));

  const makers = [grow, grow, grow, (path: string) => work.create(path), ...Array(2).fill(work.mkdir.bind(work))];
  const onFiles = [
    grow,
    grow,
    (path: string) => work.unlink(path),
    (path: string) => grow((work.unlink(path), path)),
    (path: string) => work.truncate(path, roll(3) === 0 ? 0 : roll(work.sizeOf(path)) & ~7),
    (path: string, to = somePath()) => to !== path && model.get(to)?.content !== null && work.rename(path, to),
    (path: string, to = roll.pick(work.files)) => to !== path && work.rename(path, to),
  ];
  const onDirectories = [
    (path: string, to = somePath()) => model.has(to) || isWithin(to, path) || work.rename(path, to),
    (path: string, to = roll.pick(work.directories)) => isWithin(to, path) || !isEmpty(to) || work.rename(path, to),
    (path: string) => isEmpty(path) && work.rmdir(path),
  ];
  while (work.steps.length < length) {
    const choice = roll(20);
    const [actions, paths] =
      choice < 8
        ? [makers, [somePath()].filter((path) => !model.has(path))]
        : choice < 17
          ? [onFiles, work.files]
          : [onDirectories, work.directories];
    if (paths.length > 0) roll.pick(actions)(roll.pick(paths));
    if (roll(20) === 0) work.sync();
  }
  return work.sync();
}

/** The paths at which a tree and a model differ. */
export function differences(tree: Tree, model: Model) {
  return [...new Set([...tree.keys(), ...model.keys()])].filter((path) => {
    const [found, wanted] = [tree.get(path), model.get(path)?.content];
    return found && wanted ? !found.equals(wanted) : found !== wanted;
  });
}
