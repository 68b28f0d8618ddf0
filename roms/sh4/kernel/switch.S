/* Every exception and interrupt saves the running thread, calls kernel_event, and resumes current_thread. */

#define EXPEVT 0xff000024
#define INTEVT 0xff000028
#define FPSCR_OF_C 0x00080000

	.macro	vector name, event_register
	.type	\name, @function
\name:
	mov.l	1f, r4
	bra	kernel_switch
	 mov.l	@r4, r4
	.balign	4
1:	.long	\event_register
	.size	\name, . - \name
	.endm

	.text
	.balign	4
	.global	kernel_vectors
kernel_vectors:
	vector	kernel_exception, EXPEVT
	.org	kernel_vectors + 0x500
	vector	kernel_interrupt, INTEVT

/* This runs in the other register bank, so R0 to R7 are free. */
	.type	kernel_switch, @function
kernel_switch:
	mov.l	.Lcurrent, r0
	mov.l	@r0, r0
	add	#112, r0
	add	#112, r0		/* the end of struct context */
	sts	fpscr, r1
	mov	#0, r2
	lds	r2, fpscr
	.rept	2
	.irp	n, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0
	fmov.s	fr\n, @-r0
	.endr
	frchg
	.endr
	mov.l	r1, @-r0
	sts.l	fpul, @-r0
	sts.l	macl, @-r0
	sts.l	mach, @-r0
	stc.l	gbr, @-r0
	sts.l	pr, @-r0
	stc.l	ssr, @-r0
	stc.l	spc, @-r0
	.irp	n, 15, 14, 13, 12, 11, 10, 9, 8
	mov.l	r\n, @-r0
	.endr
	.irp	n, 7, 6, 5, 4, 3, 2, 1, 0
	stc.l	r\n\()_bank, @-r0
	.endr

	mov.l	.Lstack, r15
	mov.l	.Lfpscr, r1
	mov.l	.Levent, r0
	jsr	@r0
	 lds	r1, fpscr

	mov.l	.Lcurrent, r0
	mov.l	@r0, r0
	.irp	n, 0, 1, 2, 3, 4, 5, 6, 7
	ldc.l	@r0+, r\n\()_bank
	.endr
	.irp	n, 8, 9, 10, 11, 12, 13, 14, 15
	mov.l	@r0+, r\n
	.endr
	ldc.l	@r0+, spc
	ldc.l	@r0+, ssr
	lds.l	@r0+, pr
	ldc.l	@r0+, gbr
	lds.l	@r0+, mach
	lds.l	@r0+, macl
	lds.l	@r0+, fpul
	mov.l	@r0+, r1
	mov	#0, r2
	lds	r2, fpscr
	.rept	2
	frchg
	.irp	n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
	fmov.s	@r0+, fr\n
	.endr
	.endr
	lds	r1, fpscr
	rte
	 nop

	.balign	4
.Lcurrent:	.long	current_thread
.Levent:	.long	kernel_event
.Lfpscr:	.long	FPSCR_OF_C
.Lstack:	.long	.Lstack_end
	.size	kernel_switch, . - kernel_switch

	.bss
	.balign	8
	.space	4096
.Lstack_end:

	.section .note.GNU-stack, "", @progbits
