import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Dreamcast } from '../../../hw/console/dreamcast.js';
import type { ElfStop, Registers } from '../../../hw/console/result.js';
import { isRam, ramOffset } from '../../../hw/sh4/address-map.js';
import type { Inspector } from '../inspector.js';
import { type Context, marksAtomicSequence } from '../stack/unwinder.js';

export type WatchKind = 'write' | 'read' | 'access';

export interface DebugTarget {
  machine: Dreamcast;
  inspector: Inspector;
  /** A seed's schedule calls `onSwitch` from a breakpoint, before the instruction at which it preempts a thread. */
  schedule?: { onSwitch?: () => void };
  /** Under a seed an exit status other than 0 is the failure that was replayed, so it stops the program too. */
  isReplay: boolean;
}

export type Halt =
  | { kind: 'stepped' | 'interrupted' | 'preempted' }
  | { kind: 'breakpoint'; address: number }
  | { kind: 'watchpoint'; watch: WatchKind; address: number }
  | { kind: 'failure'; stop: ElfStop }
  | { kind: 'exiting'; status: number }
  | { kind: 'exited'; status: number }
  | { kind: 'terminated'; stop: ElfStop };

/** Console time between looks at the host's clock, and host time between looks for Ctrl-C. */
const SLICE_NS = 1e6;
const TURN_MS = 20;

/** Runs a console for a debugger. Nothing here changes what the program does, or when. */
export class Debuggee {
  /** Why it stands. */
  halt: Halt = { kind: 'stepped' };
  stopsAtSwitches = false;
  private pending: Halt | undefined;
  private shown: ElfStop | undefined;
  private hasShownExit = false;
  private nextTurnAt = 0;
  private readonly traps = new Map<string, () => void>();
  private readonly machine: Dreamcast;

  constructor(private readonly target: DebugTarget) {
    const { machine, inspector, isReplay, schedule } = target;
    this.machine = machine;
    machine.onFailure = (stop) => this.stopWith({ kind: 'failure', stop });
    if (schedule) schedule.onSwitch = () => void (this.stopsAtSwitches && this.stopWith({ kind: 'preempted' }));
    const exit = isReplay ? inspector.program.file.addressOf('exit') : undefined;
    if (exit === undefined) return;
    machine.cpu.breakAt(exit, () => {
      const status = machine.cpu.r[4];
      return status !== 0 && this.stopWith({ kind: 'exiting', status });
    });
  }

  /** The registers to show in place of the CPU's, which has gone past the failure. */
  get pastRegisters(): Registers | undefined {
    return (this.halt.kind === 'failure' && this.halt.stop.registers) || undefined;
  }

  /** The CPU cannot stand in a delay slot, so for a breakpoint there it stands at the branch. */
  get isAtDelaySlot(): boolean {
    return this.halt.kind === 'breakpoint' && ramOffset(this.halt.address - this.machine.cpu.pc) === 2;
  }

  setBreakpoint(address: number): boolean {
    if (address % 2 !== 0) return false;
    const stop = (): boolean => this.stopWith({ kind: 'breakpoint', address });
    return this.setTrap(`${address}`, () => this.machine.cpu.breakAt(address, stop));
  }

  setWatchpoint(watch: WatchKind, address: number, bytes: number): boolean {
    if (!isRam(address) || bytes === 0) return false;
    const stop = (): void => void this.stopWith({ kind: 'watchpoint', watch, address });
    return this.setTrap([watch, address, bytes].join(), () =>
      this.machine.cpu.memory.watch(address, bytes, watch, stop),
    );
  }

  /** Takes the arguments that set it. */
  removeTrap(...identity: (string | number)[]): void {
    this.traps.get(identity.join())?.();
    this.traps.delete(identity.join());
  }

  removeAllTraps(): void {
    this.stopsAtSwitches = false;
    for (const key of this.traps.keys()) this.removeTrap(key);
  }

  interrupt(): void {
    this.pending ??= { kind: 'interrupted' };
  }

  /** A program that is killed where it has failed ends with that failure, and not as one that was interrupted. */
  kill(): void {
    const { halt } = this;
    if (halt.kind === 'failure') this.machine.state.ending ??= { exitCode: null, stop: halt.stop };
    if (halt.kind === 'exiting') this.machine.state.ending ??= { exitCode: halt.status, stop: null };
  }

  async resume(): Promise<Halt> {
    this.pending = undefined;
    await this.runUntil(() => false);
    return this.settle();
  }

  /**
   * Executes one instruction of a thread, by default the running one. Interrupts cannot be held back without changing
   * the run, so their handlers, and any other threads that they switch to, run until this one has its turn.
   */
  async step(thread: Context = this.machine.registers()): Promise<Halt> {
    const { machine } = this;
    const { cpu } = machine;
    const isAtomic = marksAtomicSequence(thread.r[15]);
    const stackRegister = isAtomic ? 1 : 15;
    const hasItsStack = (): boolean => cpu.r[stackRegister] >>> 0 === thread.r[stackRegister];
    // An atomic sequence that is interrupted starts again, and may then go straight to its end, which R0 holds.
    const places = isAtomic ? [thread.pc, thread.r[0]] : [thread.pc];
    const hasItsTurn = (): boolean => places.includes(cpu.pc >>> 0) && hasItsStack();
    this.pending = undefined;
    while (!this.pending && !machine.ended) {
      if (hasItsTurn()) {
        const { executed } = cpu;
        machine.step();
        if (cpu.executed !== executed) break;
        await this.letHostRun();
        continue;
      }
      const removers = places.map((pc) => cpu.breakAt(pc, () => hasItsTurn() && (machine.pause(), true)));
      await this.runUntil(hasItsTurn);
      for (const remove of removers) remove();
    }
    return this.settle();
  }

  private setTrap(key: string, add: () => () => void): true {
    if (!this.traps.has(key)) this.traps.set(key, add());
    return true;
  }

  private stopWith(halt: Halt): true {
    // A failure outranks a breakpoint at the same place.
    if (!this.pending || halt.kind === 'failure') this.pending = halt;
    this.machine.pause();
    return true;
  }

  private async runUntil(isThere: () => boolean): Promise<void> {
    const { machine } = this;
    while (!this.pending && !machine.ended && !isThere()) {
      machine.run(machine.now + SLICE_NS);
      await this.letHostRun();
    }
  }

  private async letHostRun(): Promise<void> {
    if (performance.now() < this.nextTurnAt) return;
    await nextTurn();
    this.nextTurnAt = performance.now() + TURN_MS;
  }

  private settle(): Halt {
    this.halt = (this.machine.ended ? this.ending() : this.pending) ?? { kind: 'stepped' };
    this.hasShownExit ||= this.halt.kind === 'exiting';
    if (this.halt.kind === 'failure') this.shown = this.halt.stop;
    return this.halt;
  }

  /** A failure stops the program once, to be looked at, before it ends it. */
  private ending(): Halt {
    const { exitCode, stop } = this.machine.state.ending!;
    if (stop) {
      const wasShown = stop.cause === this.shown?.cause && stop.pc === this.shown.pc;
      return { kind: wasShown ? 'terminated' : 'failure', stop };
    }
    const isFailure = this.target.isReplay && exitCode !== 0 && !this.hasShownExit;
    return { kind: isFailure ? 'exiting' : 'exited', status: exitCode! };
  }
}
