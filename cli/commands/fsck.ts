import { existsSync } from 'node:fs';
import { fsck as checkImage, type FsckReport, type ProblemKind, undoRepair, type VolumeReport } from 'dreamdisk';
import { mountPoint } from '../files/disk.js';
import { ExitCode, UsageError } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { counted, jsonText, printable } from '../terminal/text.js';

interface FsckFlags {
  repair?: boolean;
  force?: boolean;
  undoFile?: string;
  undo?: string;
  codePage?: number;
  json?: boolean;
}

const has = ({ problems }: VolumeReport, ...kinds: ProblemKind[]): boolean =>
  problems.some(({ kind, repaired }) => !repaired && kinds.includes(kind));

function describeVolume({ slot, type, problems, skipped, error }: VolumeReport): string[] {
  const root = mountPoint(slot);
  if (skipped) return [`${root}: skipped: ${skipped}`];
  if (error) return [`${root}: cannot be checked: ${error}`];
  if (problems.length === 0) return [`${root}: ${type}, clean`];
  const found = problems.filter(({ kind }) => kind !== 'repair-stopped').length;
  const repaired = problems.filter((problem) => problem.repaired).length;
  const lines = problems.map(({ path, message, repaired, harmless }) => {
    const note = repaired ? ' (repaired)' : harmless ? ' (harmless)' : '';
    return `  ${path ? `${root}${path}: ` : ''}${message}${note}`;
  });
  return [`${root}: ${type}, ${counted(found, 'problem')}${repaired ? `, ${repaired} repaired` : ''}`, ...lines];
}

function advice({ volumes, warnings }: FsckReport, { repair, undoFile }: FsckFlags): string[] {
  const lines: string[] = [];
  const lacksPart = (volume: VolumeReport): boolean => volume.type !== 'cruz' && has(volume, 'unreadable', 'truncated');
  if (volumes.every(({ skipped }) => skipped)) lines.push('There is no FAT or Cruz volume to check.');
  if (volumes.some((volume) => has(volume, 'repair-stopped'))) {
    lines.push(
      'Copy out what can be read with get. Then go on with --repair --force --undo-file FILE, which can be undone.',
    );
  } else if (volumes.some(lacksPart)) lines.push('FAT is not repaired while part of it is missing or unreadable.');
  const isMendable = volumes.some((volume) => volume.problems.length > 0 && !lacksPart(volume));
  if (!repair && (isMendable || warnings.some((warning) => /GPT.* is damaged/.test(warning)))) {
    lines.push('Nothing was changed: add --repair, and --undo-file FILE for a way back.');
  }
  if (undoFile !== undefined && existsSync(undoFile)) lines.push(`To take the repair back: --undo ${undoFile}`);
  return lines;
}

function describe(report: FsckReport, flags: FsckFlags): string[] {
  const table = [...(report.repaired ?? []).map((fault) => `${fault} (repaired)`), ...report.warnings];
  const lines = [
    table.map((fault) => `partition table: ${fault}`),
    report.volumes.flatMap(describeVolume),
    advice(report, flags),
  ];
  return lines.flat().map(printable);
}

export default async function fsck(image: string, flags: FsckFlags): Promise<void> {
  const { repair, force, undoFile, undo, codePage, json } = flags;
  if (undo !== undefined && (repair || json))
    throw new UsageError('--undo goes with no other flag; to make an undo file, use --undo-file');
  if (!repair && (force || undoFile !== undefined)) throw new UsageError('--force and --undo-file need --repair');
  if (undo !== undefined) {
    await undoRepair(image, undo);
    return printLines([printable(`${image} is as it was before the repair.`)]);
  }
  const report = await checkImage(image, { repair, force, undoFile, codePage });
  if (!report.clean) process.exitCode = ExitCode.FAILURE;
  printLines(json ? [jsonText(report)] : describe(report, flags));
}
