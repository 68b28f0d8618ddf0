import { deferInterrupts } from '../terminal/interrupts.js';
import { ClosedPipe, print } from '../terminal/output.js';
import { suggestForce } from '../files/overwrite.js';

interface DemoRom {
  demo(say: (line: string) => void, image?: string, force?: boolean): Promise<void>;
}

/** An image is finished even if nobody reads the report to its end. */
function say(line: string): void {
  try {
    print(`${line}\n`);
  } catch (error) {
    if (!(error instanceof ClosedPipe)) throw error;
  }
}

export default async function demo(image: string | undefined, { force }: { force?: boolean }): Promise<void> {
  // The demo is a program for the machine like any other, and no part of the command.
  const rom = (await import(new URL('../../roms/demo.js', import.meta.url).href)) as DemoRom;
  if (image === undefined) return rom.demo(say);
  await deferInterrupts(() => rom.demo(say, image, force).catch(suggestForce(image)));
}
