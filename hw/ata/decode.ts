/** From the task file to a command's sectors, and the reasons for which the drive refuses it. */
import { Device } from '../protocol/registers.js';
import type { Rule } from '../protocol/rules.js';
import { AddressMode, Target, type State } from '../state/layout.js';
import { readAddress, readCount } from './address.js';
import type { Model } from './model.js';

export interface Traits {
  /** What the task file names: sectors with a count, one sector, or an address that the command deals with itself. */
  address?: 'range' | 'sector' | 'own';
  ext?: boolean;
  dma?: boolean;
  writes?: boolean;
  multiple?: boolean;
  compactFlash?: boolean;
}

/** Takes the command's sectors from the task file, and puts the transfer at their start. */
export function decode({ slave: unit, drive }: State, command: Traits): void {
  unit.failure = drive.position = drive.bufferStart = drive.bufferEnd = drive.awaiting = 0;
  drive.target = Target.Host;
  const shortMode = unit.device & Device.LBA ? AddressMode.Lba28 : AddressMode.Chs;
  drive.addressMode = !command.address ? AddressMode.None : command.ext ? AddressMode.Lba48 : shortMode;
  drive.sectors = command.address === 'range' ? readCount(unit, drive) : command.address === 'sector' ? 1 : 0;
  drive.lba = drive.sectors ? Math.max(0, readAddress(unit, drive)) : 0;
}

export function brokenRule({ slave: unit, drive }: State, model: Model, command: Traits): Rule | undefined {
  if (command.ext && model.addressing !== 'lba48') return 'ext-without-lba48';
  if (drive.addressMode === AddressMode.Lba28 && model.addressing === 'chs') return 'lba-unsupported';
  if (command.ext && drive.sectors && !(unit.device & Device.LBA)) return 'lba-bit-clear';
  if (command.dma && !model.dma) return 'dma-unsupported';
  return command.multiple && !drive.multiple ? 'multiple-not-set' : undefined;
}
