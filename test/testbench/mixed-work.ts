// Three threads at work in the same directories of /hd0 and /hd1. Each has a model of its own files, and all append
// to one log a volume. `npm run stress` runs this under 10,000 seeds.
import { O_APPEND, O_CREAT, O_DIR, O_RDONLY, O_TRUNC, O_WRONLY, SEEK_SET, type Kernel } from 'dreamdisk';
import { dice } from '../support/dice.js';
import { must } from '../support/must.js';

const FOLDERS = ['/hd0/work', '/hd1/work'];
const THREADS = 3;
const OPERATIONS = 8;
/** Empty, within a sector, over several clusters, and long enough to pass the cache by. */
const SIZES = [0, 100, 5000, 40_000];
const RECORD_BYTES = 300;

interface Outcome {
  files: Map<string, Uint8Array>;
  /** How many records it appended to each folder's log. */
  records: number[];
}

function check(holds: boolean, what: string) {
  if (!holds) throw new Error(what);
}

function write(kos: Kernel, path: string, mode: number, bytes: Uint8Array, at = 0) {
  const fd = must(kos, kos.fs_open(path, O_WRONLY | mode));
  if (at > 0) must(kos, kos.fs_seek(fd, at, SEEK_SET));
  check(must(kos, kos.fs_write(fd, bytes)) === bytes.length, `${path}: a short write`);
  must(kos, kos.fs_close(fd));
}

function verify(kos: Kernel, path: string, bytes: Uint8Array) {
  check(Buffer.compare(must(kos, kos.fs_load(path)), bytes) === 0, `${path} has the wrong content`);
}

function list(kos: Kernel, folder: string) {
  const fd = must(kos, kos.fs_open(folder, O_RDONLY | O_DIR));
  const paths = [];
  for (let entry; (entry = kos.fs_readdir(fd));) if (entry.name[0] !== '.') paths.push(`${folder}/${entry.name}`);
  must(kos, kos.fs_close(fd));
  return paths;
}

export interface Job {
  id: number;
  seed: number;
}

export function worker(kos: Kernel, { id, seed }: Job): Outcome {
  const roll = dice(seed);
  const { pick } = roll;
  const files = new Map<string, Uint8Array>();
  const records = FOLDERS.map(() => 0);
  let names = 0;
  const newPath = (folder = pick(FOLDERS)) => `${folder}/a long name ${id}-${names++}`;
  const content = () => Buffer.alloc(pick(SIZES), `${id}:${roll(1e9)};`);

  function store(path: string) {
    files.set(path, content());
    write(kos, path, O_CREAT | O_TRUNC, files.get(path)!);
  }
  const operations: ((path: string, bytes: Uint8Array) => unknown)[] = [
    () => store(newPath()),
    store,
    (path, bytes) => verify(kos, path, bytes),
    (path, bytes) => {
      const [at, patch] = [roll(bytes.length + 1), content()];
      write(kos, path, 0, patch, at);
      files.set(path, Buffer.concat([bytes.subarray(0, at), patch, bytes.subarray(at + patch.length)]));
    },
    (path, bytes) => {
      files.set(path, bytes.subarray(0, bytes.length >> 1));
      must(kos, kos.fs_truncate(path, bytes.length >> 1));
    },
    (path, bytes) => {
      const target = newPath(path.slice(0, path.lastIndexOf('/')));
      must(kos, kos.fs_rename(path, target));
      files.set(target, bytes).delete(path);
    },
    (path, bytes) => {
      const target = newPath();
      must(kos, kos.fs_copy(path, target));
      files.set(target, bytes);
    },
    (path) => files.delete(path) && must(kos, kos.fs_unlink(path)),
    (path) => check(list(kos, path.slice(0, path.lastIndexOf('/'))).includes(path), `${path} is not listed`),
    () => {
      const folder = newPath();
      must(kos, kos.fs_mkdir(folder));
      must(kos, kos.fs_rmdir(folder));
    },
    () => {
      const index = roll(FOLDERS.length);
      write(kos, `${FOLDERS[index]}/log`, O_CREAT | O_APPEND, new Uint8Array(RECORD_BYTES).fill(id));
      records[index]++;
    },
    () => must(kos, kos.fs_sync()),
  ];

  for (let done = 0; done < OPERATIONS; done++) {
    if (files.size === 0) store(newPath());
    pick(operations)(...pick([...files]));
  }
  return { files, records };
}

function verifyLog(kos: Kernel, path: string, counts: number[]) {
  const log = kos.fs_load(path) ?? new Uint8Array();
  const isWhole = log.every((byte, at) => byte === log[at - (at % RECORD_BYTES)]);
  const isComplete = counts.every((count, id) => log.filter((byte) => byte === id).length === count * RECORD_BYTES);
  check(isWhole && isComplete, `${path} has lost or mixed records`);
}

export default function main(kos: Kernel, workerUrl = new URL('#worker', import.meta.url)) {
  for (const folder of FOLDERS) must(kos, kos.fs_mkdir(folder));
  const seed = THREADS * kos.seed!;
  const outcomes = Array.from({ length: THREADS }, (_, id) =>
    must(kos, kos.thd_create(0, workerUrl, { id, seed: seed + id })),
  ).map(kos.thd_join) as Outcome[];

  const files = outcomes.flatMap((outcome) => [...outcome.files]);
  for (const [path, bytes] of files) verify(kos, path, bytes);
  const listed = FOLDERS.flatMap((folder) => list(kos, folder)).filter((path) => !path.endsWith('/log'));
  check(listed.length === files.length, `${listed.length} files are listed, where ${files.length} should be`);
  FOLDERS.forEach((folder, index) =>
    verifyLog(
      kos,
      `${folder}/log`,
      outcomes.map(({ records }) => records[index]),
    ),
  );
}
