import { Stop } from '../../sh4/stop.js';
import { type Arguments, FAILED, type Guest } from '../bios/guest.js';
import { wordBytes } from '../chips/words.js';
import { FileCalls, Open } from './file-calls.js';
import { type HostFiles, NO_HOST_FILES } from './host-files.js';

export const Dcload = { MAGIC_AT: 0x8c004004, MAGIC: 0xdeadbeef, VECTOR: 0x8c004008, ENTRY_AT: 0x8c004100 };
const Descriptor = { INPUT: 0, OUTPUT: 1, ERRORS: 2 };

export interface DcloadHost {
  files?: HostFiles;
  print(bytes: Uint8Array): void;
  unixSeconds(): number;
  exit(status: number): never;
}

/** The loader that dc-tool talks to: a console, an exit status and the host's files. */
export class DcloadCalls {
  readonly files: FileCalls;
  /** By call number. */
  private readonly calls: ((a: number, b: number, c: number) => number)[];

  constructor(guest: Guest, host: DcloadHost) {
    const files = (this.files = new FileCalls(host.files ?? NO_HOST_FILES, guest, Dcload.ENTRY_AT));
    const write = (handle: number, buffer: number, count: number): number => {
      const bytes = count > 0 ? guest.read(buffer, count) : new Uint8Array(0);
      if (handle !== Descriptor.OUTPUT && handle !== Descriptor.ERRORS) return files.write(handle, bytes);
      host.print(bytes);
      return count;
    };
    const hostInfo = (address: number, port: number): number => {
      for (const at of [address, port]) guest.write(at, wordBytes(0));
      return 0;
    };
    this.calls = [
      (handle, buffer, count) => (handle === Descriptor.INPUT ? 0 : files.read(handle, buffer, count)),
      write,
      (path, flags) => files.open(path, flags),
      (handle) => files.close(handle),
      (path) => files.open(path, Open.WRITE_ONLY | Open.CREATE | Open.TRUNCATE),
      (from, to) => files.link(from, to),
      (path) => files.unlink(path),
      (path) => files.changeDirectory(path),
      (path) => files.exists(path), // chmod
      (handle, offset, whence) => files.seek(handle, offset | 0, whence),
      (handle, buffer) => files.statOpen(handle, buffer),
      () => host.unixSeconds(),
      (path, buffer) => files.stat(path, buffer),
      (path) => files.exists(path), // utime
      // Taking work memory makes this the serial loader. Under the network one, a program that brings up its own
      // network gives up its console and /pc.
      () => 0,
      (status) => host.exit(status | 0),
      (path) => files.openDirectory(path),
      (handle) => files.close(handle),
      (handle) => files.readDirectory(handle),
      hostInfo,
      refuseGdbStub,
      (handle) => files.rewindDirectory(handle),
    ];
  }

  call([number, a, b, c]: Arguments): number {
    return this.calls.at(number)?.(a, b, c) ?? FAILED;
  }
}

function refuseGdbStub(): never {
  throw new Stop('unsupported', "the program's own GDB stub waits for dc-tool: leave gdb_init() out, and use --gdb");
}
