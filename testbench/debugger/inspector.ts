import type { ElfStop } from '../../hw/console/result.js';
import type { Scope } from './dwarf/source-map.js';
import { KosKernel, type KosThread } from './kos/kernel.js';
import { Waits } from './kos/waits.js';
import type { GuestMemory } from './program/guest-memory.js';
import { isOwnSource } from './program/libraries.js';
import { type Extent, Program } from './program/program.js';
import { indented, StopReport } from './report.js';
import { scopeText, stackLines } from './stack/stack-text.js';
import { type Context, Unwinder } from './stack/unwinder.js';

export interface Inspected extends GuestMemory {
  registers(): Context;
}

export interface ThreadSummary {
  id: number;
  name: string;
}

const baseName = (file: string): string => file.replace(/.*[\\/]/, '');
const briefly = (scope: Scope, pc: number): string => (!scope.source && scope.name) || scopeText(scope, pc, baseName);
const isOwn = ({ source }: Scope): boolean => isOwnSource(source?.file);
const summaryOf = ({ id, label, address }: KosThread): ThreadSummary => ({
  id: id ?? address,
  name: label || 'unnamed',
});

/** Tells, in the program's own names, where a console is. It reads nothing of the file until it is asked. */
export class Inspector {
  private opened: { program: Program; kernel: KosKernel | undefined } | undefined;

  constructor(private readonly file: Uint8Array) {}

  get program(): Program {
    return this.open().program;
  }

  get kernel(): KosKernel | undefined {
    return this.open().kernel;
  }

  /** Paragraphs on a stop: its call stack, or every thread's where none is to blame. */
  explain(machine: GuestMemory, stop: ElfStop): string[][] {
    return new StopReport(this.program, this.kernel, machine, stop).paragraphs();
  }

  callStack(machine: Inspected): string[] {
    return indented(stackLines(this.program, new Unwinder(this.program, machine).unwind(machine.registers())));
  }

  /** Such as `add_score (race.c:21)`. For a library's inline function, that is the line that calls it. */
  place(pc: number): string {
    const scopes = this.program.scopesAt(pc >>> 0);
    return briefly(scopes.find(isOwn) ?? scopes[0], pc);
  }

  /** Where the console is and, if that is in a library, the line of the program that called it. */
  ownPlace(machine: Inspected): string {
    const { program } = this;
    const registers = machine.registers();
    const scopes = new Unwinder(program, machine).unwind(registers).frames.flatMap(({ pc }) => program.scopesAt(pc));
    const own = scopes.findIndex(isOwn);
    return briefly(scopes[0], registers.pc) + (own > 0 ? `, from ${briefly(scopes[own], 0)}` : '');
  }

  /** The functions that are no library's. Without debug information only `main` is known to be one. */
  ownFunctions(): Extent[] {
    const { program } = this;
    return program.file.functions
      .filter(({ name, address }) => name === 'main' || program.isOwnCode(address))
      .map(({ address, bytes }) => ({ start: address, end: address + bytes }));
  }

  /** Such as `players[2].score`. */
  dataName(address: number): string | undefined {
    return this.program.dataName(address >>> 0);
  }

  currentThread(machine: Inspected): ThreadSummary | undefined {
    this.kernel?.noteStart(machine, machine.registers());
    const thread = this.kernel?.currentThread(machine);
    return thread && summaryOf(thread);
  }

  threads(machine: GuestMemory): (ThreadSummary & { isCurrent: boolean; status: string })[] {
    const waits = new Waits(this.program, machine, this.kernel?.threads(machine) ?? []);
    return waits.threads.map((thread) => ({
      ...summaryOf(thread),
      isCurrent: thread.isCurrent,
      status: waits.status(thread),
    }));
  }

  private open(): NonNullable<Inspector['opened']> {
    if (!this.opened) {
      const program = new Program(this.file);
      this.opened = { program, kernel: KosKernel.of(program) };
    }
    return this.opened;
  }
}
