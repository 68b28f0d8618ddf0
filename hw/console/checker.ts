import { writeAccess } from '../device/reporter.js';
import type { BusEvent, Remark } from '../protocol/events.js';
import { Reg } from '../protocol/registers.js';
import { isRam } from '../sh4/address-map.js';
import { Stop } from '../sh4/stop.js';
import type { Board } from './board/board.js';
import type { RunElfOptions } from './options.js';
import type { ElfResult, ElfViolation } from './result.js';
import type { CodeLocation, SymbolTable } from './symbols.js';

const KEPT_VIOLATIONS = 100;

/** Passes on what the bus and the cache report, with the code to blame, and tells the cache of the bus's DMA. */
export class Checker {
  state = { violations: [] as ElfViolation[], count: 0, remarks: [] as ElfResult['remarks'], isMuted: false };

  constructor(
    private readonly board: Board,
    private readonly symbols: SymbolTable,
    private readonly options: RunElfOptions,
  ) {}

  onBusEvent(event: BusEvent): void {
    if (event.type === 'violation') {
      const { rule, access, time, message } = event;
      return this.onViolation({ rule, access, time, message });
    }
    const { bus, cpu, memories } = this.board;
    const { cache } = cpu.memory;
    if (!this.state.isMuted) this.options.onEvent?.({ ...event, ...this.symbols.locate(cpu) });
    if (event.type === 'dmaEnd') {
      cache.dmaEnded(event.bytes);
      if (event.direction === 'read' && !isRam(event.address)) memories.afterG1Read(event.address, event.bytes);
    }
    if (event.type !== 'dmaStart') return;
    if (!isRam(event.address)) return memories.beforeG1Transfer(event.address, event.length);
    if (event.direction === 'write')
      return cache.beforeDmaReads(event.address, event.length, writeAccess(Reg.GDST, 32, 1));
    const before = bus.counters().dmaBytes;
    cache.dmaStartsFilling(event.address, event.length, () => bus.counters().dmaBytes - before);
  }

  onRemark(remark: Remark): void {
    const { remarks } = this.state;
    if (remarks.every(({ name }) => name !== remark.name))
      remarks.push({ ...remark, ...this.symbols.locate(this.board.cpu) });
  }

  onViolation(found: Omit<ElfViolation, keyof CodeLocation>): void {
    const { options, state, board } = this;
    if (state.isMuted) return;
    const site = found.access.address === Reg.GDST ? board.port.state.engineStart : board.cpu;
    const violation = { ...found, ...this.symbols.locate(site) };
    if (state.count++ < KEPT_VIOLATIONS) state.violations.push(violation);
    options.onEvent?.({ type: 'violation', ...violation });
    options.onViolation?.(violation);
    if (!options.strict || options.allow?.includes(found.rule)) return;
    throw new Stop('violation', `${found.rule}: ${found.message}`, site);
  }
}
