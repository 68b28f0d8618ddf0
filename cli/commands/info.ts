import { discInfo, imageInfo, isDiscImage } from 'dreamdisk';
import { kosNotes } from '../drives/kos-notes.js';
import { describeDisc, describeImage } from '../drives/summary.js';
import type { DiskOptions } from '../files/disk.js';
import { ExitCode } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { jsonText } from '../terminal/text.js';

function showDisc(image: string, json = false): void {
  const found = discInfo(image);
  printLines(json ? [jsonText(found)] : describeDisc(image, found));
}

export default async function info(image: string, options: DiskOptions & { json?: boolean }): Promise<void> {
  if (isDiscImage(image)) return showDisc(image, options.json);
  const found = await imageInfo(image, { codePage: options.codePage });
  // With neither a partition nor a filesystem, this is not a disk that we can say anything about.
  const isUnknown =
    found.scheme === 'none' ? !found.volumes[0].path : found.volumes.length === 0 && found.warnings.length > 0;
  if (isUnknown) process.exitCode = ExitCode.FAILURE;
  printLines(
    options.json
      ? [jsonText(found)]
      : [...describeImage(image, found), ...kosNotes(found).map((note) => `Note: ${note}`)],
  );
}
