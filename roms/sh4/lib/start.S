/* Start-up: clears .bss, installs the vectors, calls main, and returns its result to the loader. */

#define P2_BIT 0x20000000
#define EXPEVT 0xff000024
#define INTEVT 0xff000028

	.section .text.start, "ax"
	.global	_start, exit
	.type	_start, @function
_start:
	.irp	register, r8, r9, r10, r11, r12, r13, r14
	mov.l	\register, @-r15
	.endr
	sts.l	pr, @-r15
	stc.l	vbr, @-r15
	stc.l	sr, @-r15
	mov.l	.Lloader_stack_address, r0
	mov.l	r15, @r0

	/* Through P2, so that DMA buffers do not start life as dirty cache lines. */
	mov.l	.Lbss_start, r1
	mov.l	.Lbss_end, r2
	mov	#0, r0
1:	cmp/hi	r1, r2
	bf	2f
	bra	1b
	 mov.l	r0, @-r2

2:	mov.l	.Lvector_base, r0
	ldc	r0, vbr
	mov.l	.Lmain, r0
	jsr	@r0
	 nop
	mov	r0, r4

	.type	exit, @function
exit:
	mov.l	.Lloader_stack_address, r0
	mov.l	@r0, r15
	mov.l	r4, @-r15	/* exit may be called from a handler, in the other register bank */
	mov.l	@(4, r15), r0
	ldc	r0, sr
	mov.l	@r15+, r0
	add	#4, r15
	ldc.l	@r15+, vbr
	lds.l	@r15+, pr
	.irp	register, r14, r13, r12, r11, r10, r9, r8
	mov.l	@r15+, \register
	.endr
	rts
	 nop

	.balign	4
.Lloader_stack_address:	.long	.Lloader_stack
.Lbss_start:		.long	__bss_start + P2_BIT
.Lbss_end:		.long	__bss_end + P2_BIT
.Lvector_base:		.long	exception_entry - 0x100
.Lmain:			.long	main

/* Handlers run in the other register bank, so of what C may change only PR and the multiplier need saving. */
	.macro	vector name, handler, event_register
	.type	\name, @function
\name:
	sts.l	pr, @-r15
	sts.l	mach, @-r15
	sts.l	macl, @-r15
	mov.l	1f, r0
	mov.l	2f, r4
	jsr	@r0
	 mov.l	@r4, r4
	lds.l	@r15+, macl
	lds.l	@r15+, mach
	lds.l	@r15+, pr
	rte
	 nop
	.balign	4
1:	.long	\handler
2:	.long	\event_register
	.endm

	vector	exception_entry, on_exception, EXPEVT
	.org	exception_entry + 0x500
	vector	interrupt_entry, on_interrupt, INTEVT

	.data
	.balign	4
.Lloader_stack:
	.long	0

	.section .note.GNU-stack, "", @progbits
