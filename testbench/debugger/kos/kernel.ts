import { type GuestMemory, readText, readUnsigned } from '../program/guest-memory.js';
import type { Program } from '../program/program.js';
import type { Context } from '../stack/unwinder.js';
import {
  declaredLayout,
  type Field,
  followList,
  observedLayout,
  type SavedRegister,
  type ThreadLayout,
} from './layout.js';

export interface KosThread {
  /** Of its `kthread_t`. */
  address: number;
  id: number | undefined;
  label: string | undefined;
  isCurrent: boolean;
  /** KOS's name for it, in lower case and without `STATE_`. */
  state: string | undefined;
  /** `call` is KOS's word for the wait, such as `mutex_lock`. */
  wait: { object: number; call: string; hasTimeout: boolean } | undefined;
  stack: { address: number; bytes: number } | undefined;
}

const UNLABELLED = 'unnamed';
const LONGEST_MESSAGE = 64;
export const HIGHEST_ID = 0xffffff;

/** Reads KOS's threads from a console's memory. */
export class KosKernel {
  private layout: ThreadLayout | undefined;
  private isDeclared: boolean | undefined;
  private readonly insideInterrupt: number | undefined;
  private readonly birth: number | undefined;
  /** By thread number: the function that it was seen to start with. */
  private readonly routines = new Map<number | undefined, string | undefined>();

  /** Undefined for a program without KOS's symbols. */
  static of(program: Program): KosKernel | undefined {
    const [list, current] = ['thd_list', 'thd_current'].map((name) => program.file.addressOf(name));
    return list === undefined || current === undefined ? undefined : new KosKernel(program, list, current);
  }

  private constructor(
    private readonly program: Program,
    private readonly list: number,
    private readonly current: number,
  ) {
    this.insideInterrupt = program.file.addressOf('inside_int');
    this.birth = program.file.addressOf('thd_birth');
  }

  /** Oldest first. Empty until KOS has started its threads, and after it has ended them. */
  threads(memory: GuestMemory): KosThread[] {
    const layout = this.layoutIn(memory);
    if (!layout) return [];
    return followList(memory, this.list, layout.next)
      .reverse()
      .map((address) => this.read(memory, layout, address));
  }

  currentThread(memory: GuestMemory): KosThread | undefined {
    const address = readUnsigned(memory, this.current);
    const layout = address ? this.layoutIn(memory) : undefined;
    return layout && this.read(memory, layout, address!);
  }

  /** Call it after a switch. A thread without a label is then named after its function, if it is just starting. */
  noteStart(memory: GuestMemory, { pc, r }: Context): void {
    if (pc === this.birth) this.routines.set(this.currentThread(memory)?.id, this.program.scopesAt(r[4]).at(-1)!.name);
  }

  /** Then the current thread's registers are saved, as the others' are. */
  isInHandler(memory: GuestMemory): boolean {
    return !!readUnsigned(memory, this.insideInterrupt);
  }

  /** Where a thread's register is while it does not run. `index` counts within `r` and `fr`. */
  savedAt({ address }: KosThread, register: SavedRegister, index = 0): number | undefined {
    const offset = this.layout?.registers[register];
    return offset === undefined ? undefined : address + offset + 4 * index;
  }

  savedContext(memory: GuestMemory, thread: KosThread): Context | undefined {
    const saved = (register: SavedRegister, index?: number): number | undefined =>
      readUnsigned(memory, this.savedAt(thread, register, index));
    const [pc, pr, ...r] = [saved('pc'), saved('pr'), ...Array.from({ length: 16 }, (_, index) => saved('r', index))];
    if (pc === undefined || pr === undefined || r.includes(undefined)) return undefined;
    return { pc, pr, r: r as number[], isInCall: pc === pr };
  }

  private layoutIn(memory: GuestMemory): ThreadLayout | undefined {
    if (this.isDeclared === undefined) {
      this.layout = declaredLayout(this.program, this.current);
      this.isDeclared = this.layout !== undefined;
    }
    // What memory shows grows as KOS starts, and is complete once the reaper has been seen waiting.
    if (!this.isDeclared && !this.layout?.waitObject) {
      this.layout = observedLayout(this.program, memory, this.list) ?? this.layout;
    }
    return this.layout;
  }

  private read(memory: GuestMemory, layout: ThreadLayout, address: number): KosThread {
    const value = (field: Field | undefined): number | undefined =>
      field && readUnsigned(memory, address + field.offset, field.bytes);
    const [object, message, stack, stackBytes] = [
      layout.waitObject,
      layout.waitMessage,
      layout.stack,
      layout.stackBytes,
    ].map(value);
    const state = layout.stateNames.get(value(layout.state) ?? -1);
    const call = (message && readText(memory, message, LONGEST_MESSAGE)) || '';
    const hasTimeout = !!value(layout.waitTimeout) || call.endsWith('_timed');
    const id = value(layout.id);
    // A stack that overflows runs into its thread's record.
    const isOverwritten = id !== undefined && (id === 0 || id > HIGHEST_ID);
    const field = isOverwritten ? undefined : layout.label;
    const label = field && readText(memory, address + field.offset, field.bytes);
    return {
      address,
      id: isOverwritten ? undefined : id,
      label: label === UNLABELLED ? this.routines.get(id) : label,
      isCurrent: address === readUnsigned(memory, this.current),
      state,
      wait: object && (state ?? 'wait') === 'wait' ? { object, call, hasTimeout } : undefined,
      stack: stack && stackBytes ? { address: stack, bytes: stackBytes } : undefined,
    };
  }
}
