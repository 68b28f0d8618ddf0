/* Every unprivileged integer instruction. On entry r0 and r1 hold one value, r2 another, and r3, r4 and GBR point
   into a small array. */

	.text
	.global	run_case, cases, cases_end
run_case:
	sts.l	pr, @-r15
	mov	r4, r7
	.irp	register, r0, r1, r2, r3, r4, r6
	mov.l	@r5+, \register
	.endr
	shlr	r6
	lds.l	@r5+, mach
	lds.l	@r5+, macl
	ldc.l	@r5+, gbr
	jsr	@r7
	 clrs
	stc.l	gbr, @-r5
	sts.l	macl, @-r5
	sts.l	mach, @-r5
	movt	r6
	.irp	register, r6, r4, r3, r2, r1, r0
	mov.l	\register, @-r5
	.endr
	lds.l	@r15+, pr
	rts
	 nop

	.data
	.balign	4
cases:

	.macro	case code
	.section .rodata
.Lname\@:
	.asciz	"\code"
	.text
	.balign	4
.Lcode\@:
	\code
	rts
	 nop
	.data
	.long	.Lname\@, .Lcode\@
	.endm

	.irp	op, mov, add, addc, sub, subc, neg, negc, and, or, xor, not, tst, shad, shld, xtrct
	case	"\op r1,r2"
	case	"\op r2,r2"
	.endr
	.irp	op, cmp/eq, cmp/hs, cmp/hi, cmp/ge, cmp/gt, cmp/str, exts.b, exts.w, extu.b, extu.w, swap.b, swap.w
	case	"\op r1,r2"
	.endr
	.irp	op, mul.l, muls.w, mulu.w, dmuls.l, dmulu.l
	case	"\op r1,r2"
	.endr
	.irp	op, shll, shal, shlr, shar, rotcl, rotcr, shll2, shll8, shll16, shlr2, shlr8, shlr16
	case	"\op r2"
	.endr
	.irp	op, dt, cmp/pz, cmp/pl, movt
	case	"\op r2"
	.endr
	.irp	op, clrt, sett, clrmac, nop
	case	"\op"
	.endr
	.irp	op, mov, add, cmp/eq
	case	"\op #-128,r0"
	case	"\op #31,r0"
	case	"\op #-1,r0"
	.endr
	.irp	op, and, or, xor, tst
	case	"\op #0x93,r0"
	case	"mov #8,r0; \op\().b #0x93,@(r0,gbr)"
	.endr

	/* qemu 7.2 gets parts of these wrong, so those parts are hidden here and checked in arithmetic.test.ts: ADDV's
	   destination, T after SUBV and the rotates, DIV1 by zero, and MAC with one register twice or with S set. */
	case	"addv r2,r2"
	case	"addv r1,r2; mov #0,r1; mov #0,r2"
	case	"subv r1,r2; clrt"
	case	"rotl r1; rotr r2; clrt"
	case	"mac.l @r3+,@r4+"
	case	"mac.w @r3+,@r4+"
	case	"sets; clrs; mac.l @r3+,@r4+"

	/* Q and M show only through the next step. */
	case	"div0s r1,r2"
	case	"tst r1,r1; bt 1f; div0u; div1 r1,r2; div1 r1,r2; 1:"
	case	"tst r1,r1; bt 1f; div0s r1,r2; div1 r1,r2; rotcl r0; div1 r1,r2; rotcl r0; div1 r1,r2; 1:"
	case	"tst r1,r1; bt 1f; div0s r2,r2; div1 r1,r2; div1 r1,r0; 1:"

	.irp	size, b, w, l
	case	"mov.\size @r3,r2"
	case	"mov.\size @r3+,r2"
	case	"mov.\size @r3+,r3"
	case	"mov #-4,r0; mov.\size @(r0,r3),r2"
	case	"mov.\size @(12,r3),r0"
	case	"mov.\size @(16,gbr),r0"
	case	"add #-128,r3; add #-120,r3; ldc r3,gbr; mov.\size @(248,gbr),r0"
	case	"mov.\size r2,@r3"
	case	"mov.\size r2,@-r3"
	case	"mov.\size r3,@-r3"
	case	"mov #-4,r0; mov.\size r2,@(r0,r3)"
	case	"mov.\size r0,@(12,r3)"
	case	"mov.\size r0,@(16,gbr)"
	.endr
	case	"add #-52,r3; mov.l @(60,r3),r2; mov.l r1,@(56,r3)"
	case	"tas.b @r3"
	case	"movca.l r0,@r4; ocbwb @r4; ocbp @r4; pref @r4"
	case	"ocbi @r4"
	case	"mov.w 1f,r1; mov.l 2f,r2; mov.l 2f,r3; rts; nop; 1: .word 0x8001; .skip 600; .balign 4; 2: .long 0x87654321"
	case	"mova 1f,r0; mov r0,r1; nop; mova 1f,r0; .balign 4; 1:"

	.irp	register, mach, macl
	case	"lds r1,\register; sts \register,r2"
	case	"lds.l @r3+,\register; sts.l \register,@-r4"
	.endr
	case	"ldc r1,gbr; stc gbr,r2; ldc.l @r3+,gbr; stc.l gbr,@-r4"
	case	"sts pr,r6; lds.l @r3+,pr; sts.l pr,@-r4; lds r6,pr"

	.irp	branch, bt, bf, bt/s, bf/s, bra
	case	"\branch 1f; rotcl r1; add #1,r2; 1:"
	.endr
	case	"bra 2f; nop; 1: rts; add #1,r1; .skip 3000; 2: bra 1b; add #2,r2"
	case	"mov #3,r0; 1: dt r0; bf/s 1b; shll r1"
	case	"mov #2,r0; braf r0; mov #0,r0; add #1,r2"
	case	"mova 1f,r0; jmp @r0; mov #0,r0; add #1,r2; .balign 4; 1:"
	case	"sts pr,r6; bsr 1f; add #1,r1; add #1,r2; 1: sts pr,r0; lds r6,pr"
	case	"sts pr,r6; mov #2,r0; bsrf r0; add #4,r0; add #1,r2; sts pr,r1; lds r6,pr"
	case	"sts pr,r6; mova 1f,r0; jsr @r0; mov #0,r0; add #1,r2; .balign 4; 1: sts pr,r1; lds r6,pr"
	case	"rts; lds r1,pr"

cases_end:
	.section .note.GNU-stack, "", @progbits
