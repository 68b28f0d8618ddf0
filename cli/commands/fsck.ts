import { fsck as checkImage, type FsckReport, type VolumeReport } from 'dreamdisk';
import { mountPoint } from '../files/disk.js';
import { ExitCode } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { counted, jsonText, printable } from '../terminal/text.js';

function describeVolume({ slot, type, problems, skipped, error }: VolumeReport): string[] {
  const root = mountPoint(slot);
  if (skipped) return [`${root}: skipped: ${skipped}`];
  if (error) return [`${root}: cannot be checked: ${error}`];
  if (problems.length === 0) return [`${root}: ${type}, clean`];
  const repaired = problems.filter((problem) => problem.repaired).length;
  const lines = problems.map(({ path, message, repaired, harmless }) => {
    const note = repaired ? ' (repaired)' : harmless ? ' (harmless)' : '';
    return `  ${path ? `${root}${path}: ` : ''}${message}${note}`;
  });
  return [
    `${root}: ${type}, ${counted(problems.length, 'problem')}${repaired ? `, ${repaired} repaired` : ''}`,
    ...lines,
  ];
}

const isPartOfFat = ({ type, problems }: VolumeReport): boolean =>
  type !== 'cruz' && problems.some(({ kind }) => kind === 'truncated' || kind === 'unreadable');

function describe({ warnings, volumes }: FsckReport, repair: boolean): string[] {
  const lines = [...warnings.map((warning) => `partition table: ${warning}`), ...volumes.flatMap(describeVolume)];
  if (volumes.every(({ skipped }) => skipped)) lines.push('There is no FAT or Cruz volume to check.');
  if (volumes.some(isPartOfFat)) lines.push('FAT is not repaired while part of it is missing or unreadable.');
  if (!repair && volumes.some((volume) => volume.problems.length > 0 && !isPartOfFat(volume)))
    lines.push('Nothing was changed: add --repair.');
  return lines.map(printable);
}

export default async function fsck(image: string, options: { repair?: boolean; json?: boolean }): Promise<void> {
  const { repair = false, json } = options;
  const report = await checkImage(image, { repair });
  if (!report.clean) process.exitCode = ExitCode.FAILURE;
  printLines(json ? [jsonText(report)] : describe(report, repair));
}
