// Lets workers run our TypeScript source, under vitest or tsx. The built package never loads this file.
// On Node 20 `--import tsx` registers its hooks in the main thread only.
import { register } from 'tsx/esm/api';

register();
