// One writer to an image. The lock is always something that the host's kernel holds for the process, so it
// is taken atomically, needs no file beside the image, and ends with the process however that dies.
import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Net from 'node:net';

export type Unlock = () => void;

/** Node versions differ in whether they pad an abstract socket's name, so we fill `sun_path` ourselves. */
const SOCKET_NAME_BYTES = 108;
/** On macOS and the BSDs, `open` with this flag takes an exclusive `flock`. */
const O_EXLOCK = 0x20;

const abstractSocket = (name: string): string => `\0${name}`.padEnd(SOCKET_NAME_BYTES, '\0');
const namedPipe = (name: string): string => `\\\\.\\pipe\\${name}`;
/** Local names that one process at a time can own, and that leave nothing in the filesystem. */
const EXCLUSIVE_NAMES: Partial<Record<NodeJS.Platform, (name: string) => string>> = {
  linux: abstractSocket,
  android: abstractSocket,
  win32: namedPipe,
};
const HAS_EXLOCK: NodeJS.Platform[] = ['darwin', 'freebsd', 'netbsd', 'openbsd'];

/** Nothing is ever served under the name. `listen` binds before it returns; only its error comes later. */
function ownName(path: string): Unlock | undefined {
  // Loaded here because readers, which start most often, have no use for it.
  const net = createRequire(import.meta.url)('node:net') as typeof Net;
  const server = net.createServer((connection) => connection.destroy());
  server.on('error', () => {});
  server.listen({ path, exclusive: true }).unref();
  return server.listening ? () => void server.close() : undefined;
}

function lockByOpening(path: string): Unlock | undefined {
  try {
    const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
    return () => closeSync(descriptor);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? undefined : goWithoutLock(path);
  }
}

function goWithoutLock(path: string): Unlock {
  process.emitWarning(`this host offers no way to lock ${path}: make sure that nothing else writes to it`);
  return () => {};
}

/** Locks the file that is open as `descriptor`, under whatever name. Undefined if another writer has it. */
export function lockForWriting(path: string, descriptor: number): Unlock | undefined {
  if (HAS_EXLOCK.includes(process.platform)) return lockByOpening(path);
  const nameFor = EXCLUSIVE_NAMES[process.platform];
  if (!nameFor) return goWithoutLock(path);

  const file = fstatSync(descriptor, { bigint: true });
  const identity = file.isFile() ? `${file.dev}-${file.ino}` : `device-${file.rdev}`;
  const unlock = ownName(nameFor(`dreamdisk-writer-${identity}`));
  if (unlock) return unlock;
  // A name that nobody else can have tells a rival from a host that allows no such names at all.
  const releaseProbe = ownName(nameFor(`dreamdisk-probe-${process.pid}-${Math.random()}`));
  if (!releaseProbe) return goWithoutLock(path);
  releaseProbe();
  return undefined;
}
