import * as host from 'node:fs';
import { join } from 'node:path';
import {
  errnoName,
  O_APPEND,
  O_CREAT,
  O_EXCL,
  O_RDONLY,
  O_RDWR,
  O_TRUNC,
  O_WRONLY,
  S_ISDIR,
  SEEK_SET,
} from 'dreamdisk';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../support/scratch.js';
import { dice, noise } from '../support/dice.js';
import { namesIn } from '../support/trees.js';
import { bootOn, KINDS } from '../support/volume.js';

const STEPS = 2500;
const SEEDS = [1, 2, 3];
const NAMES = ['a', 'B.TXT', 'a longer name.data', 'é'];
const MODES = {
  r: O_RDONLY,
  'r+': O_RDWR,
  w: O_WRONLY | O_CREAT | O_TRUNC,
  'w+': O_RDWR | O_CREAT | O_TRUNC,
  'wx+': O_RDWR | O_CREAT | O_EXCL,
  'a+': O_RDWR | O_CREAT | O_APPEND,
};
const DATA = noise(40_000);

/** With two faults in one call, POSIX lets either be reported. */
const WALK_ERRORS = ['ENOENT', 'ENOTDIR', 'ELOOP'];
const EITHER = { rename: [WALK_ERRORS, ['ENOTEMPTY', 'EISDIR']], link: [[...WALK_ERRORS, 'EEXIST', 'EPERM']] };

test.for(KINDS.flatMap((kind) => SEEDS.map((seed) => [kind, seed] as const)))(
  "%s agrees with the host's filesystem on the calls of seed %i",
  ([kind, seed], context) => {
    if (process.platform !== 'linux') context.skip("needs Linux's errno values");
    const { kos, remount } = bootOn(kind);
    const folder = scratchFolder();
    const roll = dice(seed);
    const { pick } = roll;
    const anyPath = () => Array.from({ length: pick([1, 1, 1, 2, 2, 3]) }, () => pick(NAMES)).join('/');
    const anySize = () => roll(pick([4, 700, 5000, DATA.length]));
    const at = (path: string) => join(folder, path);
    const files: { ours: number; theirs: number; mode: keyof typeof MODES }[] = [];
    onTestFinished(() => files.forEach(({ theirs }) => host.closeSync(theirs)));
    const succeeded = new Set<string>();

    /** Makes a call on both sides, and says whether it worked. */
    function both(name: string, args: unknown[], ours: () => unknown, theirs: () => unknown) {
      let expected;
      try {
        expected = theirs() ?? 0;
        succeeded.add(name);
      } catch (error) {
        expected = (error as NodeJS.ErrnoException).code!;
      }
      kos.errno = 0;
      const result = ours();
      const actual = kos.errno ? errnoName(kos.errno) : result;
      const isEither = EITHER[name as 'link']?.some(
        (set) => set.includes(actual as string) && set.includes(expected as string),
      );
      if (actual !== expected && !isEither)
        expect(actual, `${name}(${args.join(', ')}): ${kos.lastError}`).toEqual(expected);
      return kos.errno === 0;
    }
    const onPath = (name: string, ours: (path: string) => unknown, theirs: (path: string) => unknown) => () => {
      const path = anyPath();
      both(
        name,
        [path],
        () => ours(path),
        () => theirs(at(path)),
      );
    };
    const onPaths = (name: string, ours: typeof kos.fs_link, theirs: typeof host.linkSync) => () => {
      const [from, to] = [anyPath(), anyPath()];
      both(
        name,
        [from, to],
        () => ours(from, to),
        () => theirs(at(from), at(to)),
      );
    };
    const onFile = (step: (file: (typeof files)[0], position: number, size: number) => void) => () => {
      if (files.length === 0) return;
      const [file, position] = [pick(files), anySize()];
      kos.fs_seek(file.ours, position, SEEK_SET);
      step(file, position, anySize() + 1);
    };
    const hex = (bytes: Uint8Array | null) => bytes && Buffer.from(bytes).toString('hex');
    const close = ({ ours, theirs }: (typeof files)[0]) =>
      both(
        'close',
        [ours],
        () => kos.fs_close(ours),
        () => host.closeSync(theirs),
      );

    function open() {
      const [path, mode] = [anyPath(), pick(Object.keys(MODES) as (keyof typeof MODES)[])];
      const file = { ours: -1, theirs: -1, mode };
      const openTheirs = () => {
        // KOS opens a directory only with O_DIR.
        if (mode === 'r') host.readFileSync(at(path));
        file.theirs = host.openSync(at(path), mode);
      };
      if (both('open', [path, mode], () => ((file.ours = kos.fs_open(path, MODES[mode])), 0), openTheirs))
        files.push(file);
      if (files.length > 6) close(files.splice(roll(files.length), 1)[0]);
    }
    const write = onFile(({ ours, theirs }, position, size) => {
      const bytes = DATA.subarray(DATA.length - size);
      both(
        'write',
        [ours, position, size],
        () => kos.fs_write(ours, bytes),
        () => host.writeSync(theirs, bytes, 0, size, position),
      );
    });
    const read = onFile(({ ours, theirs }, position, size) => {
      const buffer = Buffer.alloc(size);
      const readOurs = () => hex(buffer.fill(1).subarray(0, kos.fs_read(ours, buffer)));
      both('read', [ours, position, size], readOurs, () =>
        hex(buffer.subarray(0, host.readSync(theirs, buffer, 0, size, position))),
      );
    });
    const steps = [
      ...[open, open, write, write, read],
      onFile(({ ours, theirs, mode }, size) => {
        if (mode !== 'r')
          both(
            'ftruncate',
            [ours, size],
            () => kos.fs_ftruncate(ours, size),
            () => host.ftruncateSync(theirs, size),
          );
        const [stat, { size: theirSize, nlink }] = [kos.fs_fstat(ours)!, host.fstatSync(theirs)];
        expect([stat.st_size, stat.st_nlink]).toEqual([theirSize, nlink]);
      }),
      onPath('mkdir', kos.fs_mkdir, host.mkdirSync),
      onPath('rmdir', kos.fs_rmdir, host.rmdirSync),
      onPath('unlink', kos.fs_unlink, host.unlinkSync),
      onPath(
        'load',
        (path) => hex(kos.fs_load(path)),
        (path) => hex(host.readFileSync(path)),
      ),
      onPath(
        'stat',
        (path) => S_ISDIR(kos.fs_stat(path)?.st_mode ?? 0),
        (path) => host.statSync(path).isDirectory(),
      ),
      onPaths('rename', kos.fs_rename, host.renameSync),
    ];
    if (kind === 'ram') {
      steps.push(onPaths('link', kos.fs_link, host.linkSync), onPath('readlink', kos.fs_readlink, host.readlinkSync));
      steps.push(() => {
        const target = anyPath();
        onPath(
          'symlink',
          (path) => kos.fs_symlink(target, path),
          (path) => host.symlinkSync(target, path),
        )();
      });
    }
    function compareTrees(directory: string) {
      const entries = host.readdirSync(at(directory), { withFileTypes: true });
      expect(namesIn(kos, directory).sort()).toEqual(entries.map(({ name }) => name).sort());
      for (const entry of entries) {
        const path = `${directory}/${entry.name}`;
        if (entry.isDirectory()) compareTrees(path);
        else if (entry.isFile()) expect(hex(kos.fs_load(path)), path).toBe(hex(host.readFileSync(at(path))));
      }
    }

    for (let step = 1; step <= STEPS; step++) {
      pick(steps)();
      if (step % 500 !== 0) continue;
      files.splice(0).forEach(close);
      remount();
      compareTrees('.');
    }
    expect([...succeeded]).toEqual(expect.arrayContaining(['read', 'write', 'rename', 'unlink', 'rmdir', 'ftruncate']));
  },
);
