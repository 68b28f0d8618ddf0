/** Sentences on why a polled register keeps its value. */
import { isTaskFile, type Channel } from './channel.js';
import { describeSense } from '../protocol/packets.js';
import { isControlRegister } from './control-registers.js';
import {
  AtaError,
  commandName,
  Control,
  hex,
  Irq,
  Reg,
  registerName,
  SECTOR_SIZE,
  Status,
} from '../protocol/registers.js';
import { Phase, Power, type State } from '../state/layout.js';
import { MASTER, SLAVE } from '../device/task-file.js';

function errorNames(error: number): string {
  const names = Object.entries(AtaError).filter(([, mask]) => error & mask);
  return names.map(([name]) => name).join(' and ') || hex(error);
}

/** How the last command of an idle device failed, if it did. */
function failureOf(state: State, channel: Channel, device: number): string | undefined {
  const { gdrom, drive } = state;
  const { phase, status, error, opcode } = device === SLAVE ? state.slave : state.master;
  if (phase !== Phase.Idle || !(status & Status.ERR)) return undefined;
  if (device === MASTER) {
    const reason = gdrom.hasPacket && error !== AtaError.ABRT ? describeSense(gdrom.sense) : errorNames(error);
    return `${channel.gdrom?.commandName} failed with ${reason}`;
  }
  const place = error & (AtaError.UNC | AtaError.IDNF) && drive.addressMode ? ` at sector ${drive.failedLba}` : '';
  return `${commandName(opcode)} failed with ${errorNames(error)}${place}`;
}

export function explainFailure(state: State, channel: Channel): string | undefined {
  const { gdst, owner, moved, length } = state.dma;
  const failure = gdst ? failureOf(state, channel, owner ? owner - 1 : state.bus.selected) : undefined;
  return failure && `${failure}, so the DMA engine has moved ${moved} of ${length} bytes and will never end.`;
}

function explainDmaCommand({ bus, dma, drive }: State, channel: Channel): string {
  const left = bus.selected === SLAVE ? drive.sectors * SECTOR_SIZE - drive.position : channel.gdrom?.dmaBytesLeft;
  const waits = `${channel.deviceName} waits to move ${left} bytes of ${channel.command}`;
  if (dma.gdst) return `${waits}, but GDDIR (${dma.toMemory}) points the other way`;
  return `${waits}, but the DMA engine is not running${dma.gden ? '' : ' and GDEN is 0'}`;
}

function explainDevice(state: State, channel: Channel): string {
  const { unit, deviceName, disk, gdrom, command } = channel;
  const { selected } = state.bus;
  const words = Math.ceil((unit.blockEnd - unit.cursor) / 2);
  if (channel.isLocked) return 'the bus is locked until the BIOS check passes';
  if (selected === SLAVE && !disk) return 'the slave is selected, and no disk is attached';
  if (selected === MASTER && !gdrom) return 'the master is selected, not the disk';
  if (unit.phase === Phase.Resetting) return 'SRST is still set in Device Control';
  if (unit.phase === Phase.Stuck) return `the disk is stuck in ${command} until it is reset with SRST`;
  if (unit.phase === Phase.PioIn) return `${deviceName} waits for ${words} more words of ${command} to be read`;
  if (unit.phase === Phase.PioOut) return `${deviceName} waits for ${words} more words of ${command} to be written`;
  if (unit.phase === Phase.Dma) return explainDmaCommand(state, channel);
  if (selected === SLAVE && state.drive.power === Power.Asleep) return 'the disk sleeps until it is reset with SRST';
  const outcome = failureOf(state, channel, selected) ?? 'no command is running';
  return `${selected === MASTER ? 'the GD-ROM drive is selected, not the disk, and' : 'the disk is idle:'} ${outcome}`;
}

function explainEngine(state: State, channel: Channel): string {
  const { dma, bus, master, slave } = state;
  if (dma.gdst)
    return `the DMA engine has moved ${dma.moved} of ${dma.length} bytes, and ${explainDevice(state, channel)}`;
  if (bus.isterr & Irq.ERR_ILLEGAL_ADDRESS)
    return 'the DMA engine refused an address outside memory or the GDAPRO window';
  if (bus.isterr & Irq.ERR_OVERRUN) return 'the DMA engine stopped with an overrun';
  if (slave.phase === Phase.Dma || master.phase === Phase.Dma) return explainDevice(state, channel);
  return `the DMA engine is not running${dma.gden ? '' : ' and GDEN is 0'}`;
}

function explainInterruptLine(state: State, channel: Channel): string {
  if (state.bus.istext) return 'INTRQ stays up until the Status register, not Alternate Status, is read';
  if (state.bus.control & Control.NIEN) return 'nIEN is set in Device Control, which holds INTRQ down';
  return explainDevice(state, channel);
}

const EXPLAINERS: Partial<Record<number, typeof explainDevice>> = {
  [Reg.GDST]: explainEngine,
  [Reg.GDSTARD]: explainEngine,
  [Reg.GDLEND]: explainEngine,
  [Reg.ISTERR]: explainEngine,
  [Reg.ISTEXT]: explainInterruptLine,
  [Reg.ISTNRM]: (state, channel) =>
    state.bus.istnrm & Irq.NRM_DMA_END
      ? 'the end of a DMA stays flagged until 1 is written to its bit'
      : explainEngine(state, channel),
};

export function explainWait(state: State, channel: Channel, address: number): string {
  const name = registerName(address);
  const explain = isTaskFile(address) ? explainDevice : EXPLAINERS[address & ~3];
  if (!explain)
    return isControlRegister(address) ? `${name} changes only when it is written.` : `${name} is no register.`;
  if (state.drive.awaiting) return `${name} may yet change: the disk waits for its asynchronous medium to answer.`;
  const wait = state.bus.deadline - state.lasting.now;
  if (wait < Infinity) return `${name} may yet change: the hardware is at work for another ${wait} ns.`;
  return `${name} will not change, because ${explain(state, channel)}.`;
}
