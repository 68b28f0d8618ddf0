/** Words the refusal to overwrite an image in terms of the command line. */
export function suggestForce(image: string): (error: unknown) => never {
  return (error) => {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    throw new Error(`${image} already exists; add --force to replace it`);
  };
}
