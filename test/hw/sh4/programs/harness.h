/* Lets one ELF run both on the rig and under qemu-sh4. Each program defines run_checks(). */
#include <stddef.h>
#include <stdint.h>

void run_checks(void);
uint32_t next_random(void);
/* Folds a value into the running hash. */
void mix(uint32_t value);
/* Prints the name and the hash, and starts a new hash. */
void report(const char *name);
