import type { Access, BusEvent, InterruptSource, Remark, Violation } from '../protocol/events.js';
import { commandName, registerName } from '../protocol/registers.js';
import { RULES, type Rule } from '../protocol/rules.js';
import type { LastingState } from '../state/layout.js';

export interface Listeners {
  onEvent?: (event: BusEvent) => void;
  onViolation?: (violation: Violation) => void;
  onRemark?: (remark: Remark) => void;
  onInterrupt?: (source: InterruptSource, asserted: boolean) => void;
}

export type Bits = Access['bits'];

export function readAccess(address: number, bits: Bits): Access {
  return { kind: 'read', address, register: registerName(address), bits };
}

export function writeAccess(address: number, bits: Bits, value: number): Access {
  return { kind: 'write', address, register: registerName(address, 'write'), bits, value };
}

/**
 * Holds news for the host until the bus is in a consistent state, so that a listener may throw, use the bus, or hand
 * it to another thread. Nothing is built for a listener that is absent.
 */
export class Reporter {
  private readonly queue: (() => void)[] = [];

  constructor(
    private readonly lasting: LastingState,
    private readonly listeners: Listeners,
  ) {}

  get wantsEvents(): boolean {
    return this.listeners.onEvent !== undefined;
  }

  /** Callers test `wantsEvents` before they build the event. */
  event(event: BusEvent): void {
    this.queue.push(() => this.listeners.onEvent?.(event));
  }

  command(device: number, opcode: number, lba = 0, count = 0, name?: string): void {
    if (!this.wantsEvents) return;
    this.event({
      type: 'command',
      time: this.lasting.now,
      name: name ?? commandName(opcode),
      opcode,
      device,
      lba,
      count,
    });
  }

  commandEnd(device: number, opcode: number, status: number, error: number, name?: string): void {
    if (!this.wantsEvents) return;
    this.event({
      type: 'commandEnd',
      time: this.lasting.now,
      name: name ?? commandName(opcode),
      device,
      status,
      error,
    });
  }

  interrupt(source: InterruptSource, asserted: boolean): void {
    if (this.wantsEvents) this.event({ type: 'interrupt', time: this.lasting.now, source, asserted });
    if (this.listeners.onInterrupt) this.queueInterrupt(source, asserted);
  }

  /** `fact` says what happened, without a full stop; the rule adds what to do instead. */
  violation(rule: Rule, access: Access, fact: string): void {
    this.lasting.violations++;
    const violation = { rule, access, time: this.lasting.now, message: `${fact}. ${RULES[rule]}` };
    if (this.wantsEvents) this.event({ type: 'violation', ...violation });
    if (this.listeners.onViolation) this.queue.push(() => this.listeners.onViolation?.(violation));
  }

  remark(name: Remark['name'], message: string): void {
    const remark = { name, time: this.lasting.now, message };
    if (this.listeners.onRemark) this.queue.push(() => this.listeners.onRemark?.(remark));
  }

  deliver(): void {
    while (this.queue.length > 0) this.queue.shift()?.();
  }

  // Apart from `interrupt`, where the closure would cost an allocation even with no listener.
  private queueInterrupt(source: InterruptSource, asserted: boolean): void {
    this.queue.push(() => this.listeners.onInterrupt?.(source, asserted));
  }
}
