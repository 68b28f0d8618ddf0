import type { Guard } from '../../threads/guard.js';
import { Lock } from '../../threads/lock.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { show } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EBADF, EMFILE, ENFILE } from '../edge/errno.js';
import { FD_SETSIZE, O_ACCMODE, O_DIR, O_RDONLY, O_WRONLY } from './constants.js';

/** 0 to 2 are the console's; only `fs_dup2` puts anything else there. */
export const FIRST_FREE_DESCRIPTOR = 3;
/** More than descriptors: a file keeps its slot while it is being opened or closed. */
export const MAX_OPEN_FILES = 2 * FD_SETSIZE;
const HANDLE_BYTES = 1024;

const Field = {
  REFERENCES: 0,
  SERIAL: 1,
  MOUNT: 2,
  MODE: 3,
  POSITION: 4,
  NODE: 5,
  LISTED: 6,
  MAPPED: 7,
  HANDLE_LENGTH: 8,
  IS_ROOT: 9,
  HANDLE_CHANGES: 10,
} as const;
const FIELDS = Object.keys(Field).length;
/** Marks a descriptor that is taken by an open still under way. Files are numbered from 1, and 0 is free. */
const RESERVED = -1;

/** What duplicates of a descriptor share. Apart from its reference count it is guarded by its mount's lock. */
export class OpenFile {
  private readonly at: number;

  constructor(
    readonly index: number,
    private readonly fields: Float64Array,
    private readonly handles: Uint8Array,
  ) {
    this.at = index * FIELDS;
  }

  /** Tells this file from earlier and later ones in the same slot. */
  get serial(): number {
    return this.fields[this.at + Field.SERIAL];
  }

  /** The serial number of its mount. */
  get mount(): number {
    return this.fields[this.at + Field.MOUNT];
  }

  get mode(): number {
    return this.fields[this.at + Field.MODE];
  }
  set mode(value: number) {
    this.fields[this.at + Field.MODE] = value;
  }

  /** The byte position, or a directory's cursor. */
  get position(): number {
    return this.fields[this.at + Field.POSITION];
  }
  set position(value: number) {
    this.fields[this.at + Field.POSITION] = value;
  }

  /** For the filesystem. */
  get node(): number {
    return this.fields[this.at + Field.NODE];
  }
  set node(value: number) {
    this.fields[this.at + Field.NODE] = value;
  }

  /** How many of the entries that the VFS makes up have been listed. */
  get listed(): number {
    return this.fields[this.at + Field.LISTED];
  }
  set listed(value: number) {
    this.fields[this.at + Field.LISTED] = value;
  }

  get isMapped(): boolean {
    return this.fields[this.at + Field.MAPPED] !== 0;
  }
  set isMapped(value: boolean) {
    this.fields[this.at + Field.MAPPED] = Number(value);
  }

  /** True for `/`, which lists the mounts. */
  get isRoot(): boolean {
    return this.fields[this.at + Field.IS_ROOT] !== 0;
  }
  set isRoot(value: boolean) {
    this.fields[this.at + Field.IS_ROOT] = Number(value);
  }

  /** A handler's own handle, serialised. */
  get handle(): Uint8Array {
    return this.handles.slice(
      this.index * HANDLE_BYTES,
      this.index * HANDLE_BYTES + this.fields[this.at + Field.HANDLE_LENGTH],
    );
  }
  set handle(bytes: Uint8Array) {
    if (bytes.length > HANDLE_BYTES)
      throw new ErrnoError(ENFILE, `a handler's handle may take at most ${HANDLE_BYTES} bytes`);
    this.handles.set(bytes, this.index * HANDLE_BYTES);
    this.fields[this.at + Field.HANDLE_LENGTH] = bytes.length;
  }

  /** True if `handle` is an object, which each call copies out and back. */
  get handleChanges(): boolean {
    return this.fields[this.at + Field.HANDLE_CHANGES] !== 0;
  }
  set handleChanges(value: boolean) {
    this.fields[this.at + Field.HANDLE_CHANGES] = Number(value);
  }

  get isDirectory(): boolean {
    return (this.mode & O_DIR) !== 0;
  }

  get canRead(): boolean {
    return (this.mode & O_ACCMODE) !== O_WRONLY;
  }

  get canWrite(): boolean {
    return (this.mode & O_ACCMODE) !== O_RDONLY;
  }
}

/** The descriptor table and the open files, common to all threads. */
export class Descriptors {
  private readonly table: Int32Array;
  private readonly fields: Float64Array;
  private readonly handles: Uint8Array;
  private readonly lockAddresses: Int32Array;
  private readonly files: OpenFile[] = [];

  constructor(
    memory: SharedMemory,
    private readonly guard: Guard,
  ) {
    this.table = memory.int32('descriptors', FD_SETSIZE);
    this.fields = memory.float64('open files', (MAX_OPEN_FILES + 1) * FIELDS);
    this.handles = memory.bytes('handles', (MAX_OPEN_FILES + 1) * HANDLE_BYTES);
    this.lockAddresses = memory.int32('open file locks', MAX_OPEN_FILES + 1);
  }

  /** The file behind a descriptor. It stays there only while its mount's lock is held. */
  file(fd: number): OpenFile {
    const index = typeof fd === 'number' ? this.table[fd] : 0;
    if (!(index > 0)) throw new ErrnoError(EBADF, `${show(fd)} is not an open descriptor`);
    return this.fileAt(index);
  }

  /** Takes a descriptor and a file before the filesystem is asked, so that EMFILE creates nothing. */
  reserve(mount: number, mode: number, lowest = FIRST_FREE_DESCRIPTOR): { fd: number; file: OpenFile } {
    const { fields } = this;
    return this.guard.hold(() => {
      const fd = this.lowestFree(lowest);
      let index = 1;
      while (index <= MAX_OPEN_FILES && fields[index * FIELDS + Field.REFERENCES] !== 0) index++;
      if (index > MAX_OPEN_FILES) throw new ErrnoError(ENFILE, 'too many files are open');
      const at = index * FIELDS;
      fields.fill(0, at, at + FIELDS);
      fields[at + Field.REFERENCES] = 1;
      // Slot 0 holds no file, so its serial field counts them all.
      fields[at + Field.SERIAL] = ++fields[Field.SERIAL];
      fields[at + Field.MOUNT] = mount;
      fields[at + Field.MODE] = mode;
      this.table[fd] = RESERVED;
      return { fd, file: this.fileAt(index) };
    });
  }

  publish(fd: number, file: OpenFile): void {
    Atomics.store(this.table, fd, file.index);
  }

  cancel(fd: number, file: OpenFile): void {
    this.free(file);
    Atomics.store(this.table, fd, 0);
  }

  duplicate(fd: number, lowest = FIRST_FREE_DESCRIPTOR): number {
    return this.guard.hold(() => {
      const file = this.file(fd);
      const copy = this.lowestFree(lowest);
      this.attach(copy, file);
      return copy;
    });
  }

  /** Makes `target` a duplicate of `fd`, unless it is taken. */
  duplicateOnto(fd: number, target: number): boolean {
    return this.guard.hold(() => {
      const file = this.file(fd);
      if (this.table[target] !== 0) return false;
      this.attach(target, file);
      return true;
    });
  }

  /** Points an open descriptor at the file of `replacement`, or at nothing. True if its old file must now be closed and freed. */
  detach(fd: number, replacement?: number): boolean {
    return this.guard.hold(() => {
      const file = this.file(fd);
      if (replacement === undefined) this.table[fd] = 0;
      else this.attach(fd, this.file(replacement));
      return this.dropReference(file);
    });
  }

  /** Keeps a file open, as a duplicate would, for a call that lets go of the mount's lock. */
  pin(file: OpenFile): void {
    this.guard.hold(() => this.fields[file.index * FIELDS + Field.REFERENCES]++);
  }

  /** True if the file must now be closed and freed. */
  unpin(file: OpenFile): boolean {
    return this.guard.hold(() => this.dropReference(file));
  }

  /** A lock for this file alone, made at first use. The caller holds the mount's lock. */
  lockOf(file: OpenFile, scheduler: Scheduler): Lock {
    const lock = Lock.kernel(scheduler, this.lockAddresses, file.index, "a handler's open file");
    if (!lock) throw new ErrnoError(ENFILE, 'there is no room for another lock');
    return lock;
  }

  free(file: OpenFile): void {
    this.guard.hold(() => (this.fields[file.index * FIELDS + Field.REFERENCES] = 0));
  }

  isOpen(fd: number): boolean {
    return this.table[fd] > 0;
  }

  isReserved(fd: number): boolean {
    return this.table[fd] === RESERVED;
  }

  onMount(mount: number): number[] {
    const found: number[] = [];
    const { table, fields } = this;
    for (let fd = 0; fd < FD_SETSIZE; fd++) {
      if (table[fd] > 0 && fields[table[fd] * FIELDS + Field.MOUNT] === mount) found.push(fd);
    }
    return found;
  }

  private attach(fd: number, file: OpenFile): void {
    this.fields[file.index * FIELDS + Field.REFERENCES]++;
    this.table[fd] = file.index;
  }

  /** The last reference stays until `free`, to keep the slot. */
  private dropReference(file: OpenFile): boolean {
    const references = file.index * FIELDS + Field.REFERENCES;
    if (this.fields[references] === 1) return true;
    this.fields[references]--;
    return false;
  }

  private fileAt(index: number): OpenFile {
    return (this.files[index] ??= new OpenFile(index, this.fields, this.handles));
  }

  private lowestFree(lowest: number): number {
    const fd = this.table.indexOf(0, lowest);
    if (fd < 0) throw new ErrnoError(EMFILE, `all ${FD_SETSIZE} descriptors are in use`);
    return fd;
  }
}
