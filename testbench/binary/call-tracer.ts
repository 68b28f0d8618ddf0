import type { Dreamcast } from '../../hw/console/dreamcast.js';
import { RAM_BASE } from '../../hw/protocol/registers.js';
import { isRam, ramOffset, type Width } from '../../hw/sh4/address-map.js';
import { hex } from '../../hw/sh4/stop.js';
import type { Inspector } from '../debugger/inspector.js';
import type { Extent } from '../debugger/program/program.js';
import type { Site } from './seeds/sites.js';
import { isCall, opcodeAt } from './seeds/stack-threads.js';

/** A call's arguments cannot be told from leftovers in registers, so only the first of these is shown. */
const TAKES_OBJECT = /^(mutex|sem|cond|rwsem|spinlock)_/;
const TAKES_TEXT = /^(f?open|opendir|stat|unlink|remove|rename|mkdir|fs_(open|load|unlink|rename|mkdir))$/;
const LONGEST_TEXT = 80;
const MOST_WATCHED_WORDS = 64;
const [FILE_BYTES, PROBE_BYTES] = [2048, 16];
const DEEPEST = 32;
/** Past the call and its delay slot. */
const RETURN_BYTES = 4;

const isJump = (opcode: number): boolean => (opcode & 0xf0ff) === 0x402b;

interface Frame {
  returnsTo: number;
  pointer: number;
}

/** The accesses that a first run found in conflict, and the PCs that this run may stall at. */
export interface Suspects {
  races: Site[];
  stalls: number[];
}

export interface Listener {
  thread(): number;
  tell(type: 'call' | 'callEnd' | 'step', text: string): void;
}

/**
 * Without lines only `main` is known to be the program's. The next best guesses are the functions just before it,
 * which a compiler emits from the same file, and those that are stalled.
 */
function ownFunctions(inspector: Inspector, stalls: number[]): Extent[] {
  const { program } = inspector;
  const withoutLines = (pc: number): Extent[] =>
    program.scopesAt(pc)[0].source ? [] : [program.functionAt(pc) ?? []].flat();
  const main = withoutLines(program.file.addressOf('main') ?? 0);
  const before = main.flatMap(({ start }) =>
    Array.from({ length: FILE_BYTES / PROBE_BYTES }, (_, at) => start - at * PROBE_BYTES),
  );
  const all = [...inspector.ownFunctions(), ...[...before, ...stalls].flatMap(withoutLines)];
  return [...new Map(all.map((extent) => [ramOffset(extent.start), extent])).values()];
}

/** Tells of the calls that the program's own functions make, and of their accesses to words that threads race for. */
export class CallTracer {
  private readonly own: Extent[];
  private readonly frames = new Map<number, Frame[]>();
  /** By thread: the call instruction that it has just come to. */
  private readonly calling = new Map<number, { pc: number; target: number }>();
  private readonly entries = new Set<number>();
  private readonly returns = new Set<number>();

  constructor(
    private readonly machine: Dreamcast,
    private readonly inspector: Inspector,
    private readonly listener: Listener,
    { races, stalls }: Suspects,
  ) {
    const { cpu } = machine;
    this.own = ownFunctions(inspector, stalls);
    for (const { start, end } of this.own) {
      // A constant that looks like a call is never executed, so it does no harm.
      for (let pc = start; pc < end; pc += 2) {
        const opcode = opcodeAt(cpu, pc);
        if (isCall(opcode) || isJump(opcode)) cpu.breakAt(pc, () => this.atCall(pc, opcode));
      }
    }
    const contested = new Set(races.filter(({ pc }) => stalls.includes(pc >>> 0)).map(({ word }) => word));
    const words = new Set([...contested, ...races.filter(({ pc }) => this.isOwn(pc)).map(({ word }) => word)]);
    // A stripped program has no code that is known to be its own.
    const isTold = (): boolean => this.own.length === 0 || this.isOwn(cpu.pc);
    for (const word of [...words].slice(0, MOST_WATCHED_WORDS)) {
      cpu.memory.watch(RAM_BASE + 4 * word, 4, 'access', (...access) => isTold() && this.atAccess(...access));
    }
  }

  private isOwn(pc: number): boolean {
    const offset = ramOffset(pc);
    return this.own.some(({ start, end }) => offset >= ramOffset(start) && offset < ramOffset(start) + end - start);
  }

  private atCall(pc: number, opcode: number): void {
    const { cpu } = this.machine;
    const register = cpu.r[(opcode >> 8) & 15];
    const relative = opcode >> 12 === 0xb ? (opcode << 20) >> 19 : register;
    const target = (opcode >> 12 === 4 ? register : pc + RETURN_BYTES + relative) >>> 0;
    // A jump is a call only if it leaves for the start of a function.
    if (!isRam(target) || (isJump(opcode) && this.inspector.program.functionAt(target)?.start !== target)) return;
    this.calling.set(this.listener.thread(), { pc, target });
    if (!this.entries.has(target)) cpu.breakAt(target, () => this.atEntry(target));
    this.entries.add(target);
  }

  /** Only now has the delay slot set the last argument. */
  private atEntry(target: number): void {
    const { machine, listener, inspector, frames } = this;
    const { cpu } = machine;
    const thread = listener.thread();
    const call = this.calling.get(thread);
    if (call?.target !== target) return;
    this.calling.delete(thread);
    const stack = frames.get(thread) ?? frames.set(thread, []).get(thread)!;
    if (stack.length === DEEPEST) return;
    const returnsTo = cpu.pr;
    stack.push({ returnsTo, pointer: cpu.r[15] >>> 0 });
    if (!this.returns.has(returnsTo)) cpu.breakAt(returnsTo, () => this.atReturn(returnsTo));
    this.returns.add(returnsTo);
    const name = inspector.program.scopesAt(target).at(-1)!.name ?? hex(target);
    listener.tell('call', `${name}(${this.firstArgument(name)}) in ${inspector.place(call.pc)}`);
  }

  /** Also ends the calls that jumped on, and those that a `longjmp` has left. */
  private atReturn(pc: number): void {
    const pointer = this.machine.cpu.r[15] >>> 0;
    const stack = this.frames.get(this.listener.thread()) ?? [];
    const first = stack.findIndex((frame) => frame.returnsTo === pc && frame.pointer === pointer);
    while (first >= 0 && stack.length > first) {
      stack.pop();
      this.listener.tell('callEnd', '');
    }
  }

  private firstArgument(name: string): string {
    const { machine, inspector } = this;
    const address = machine.cpu.r[4] >>> 0;
    if (TAKES_OBJECT.test(name)) {
      const object = inspector.program.dataName(address, /mutex|sem|cond|lock/);
      return object ? `&${object}` : hex(address);
    }
    const bytes = TAKES_TEXT.test(name) ? machine.readMemory(address, LONGEST_TEXT) : undefined;
    return bytes ? JSON.stringify(Buffer.from(bytes).toString('latin1').split('\0')[0]) : '';
  }

  private atAccess(address: number, width: Width, isWrite: boolean, value = 0): void {
    const { machine, inspector } = this;
    const number = isWrite ? value : Buffer.from(machine.readMemory(address, width)!).readIntLE(0, width);
    const shown = isRam(number) && number < 0 ? hex(number) : number;
    const what = `${isWrite ? `writes ${shown} to` : `reads ${shown} from`} ${inspector.dataName(address) ?? hex(address)}`;
    this.listener.tell('step', `${what} in ${inspector.place(machine.cpu.pc)}`);
  }
}
