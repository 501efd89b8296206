//go:build !purego

#include "textflag.h"

// The kernel for the ARMv8 AES instructions. V0 to V7 hold blocks in flight,
// and V21 to V31 the round keys. AESE adds its key before the round, and stays
// next to its AESMC so that the processor can fuse the two.

#define LOAD_KEYS(R) \
	VLD1.P 64(R), [V21.B16, V22.B16, V23.B16, V24.B16]; \
	VLD1.P 64(R), [V25.B16, V26.B16, V27.B16, V28.B16]; \
	VLD1   (R), [V29.B16, V30.B16, V31.B16]

// Each of these does one thing to a block X with a key K.
#define ROUND(K, X) AESE K.B16, X.B16; AESMC X.B16, X.B16
#define LAST(K, X)  AESE K.B16, X.B16
#define XOR(K, X)   VEOR K.B16, X.B16, X.B16
#define MASK(K, X)  VAND K.B16, X.B16, X.B16

// Each of these applies such a step to so many blocks.
#define ONE(STEP, K)   STEP(K, V0)
#define FOUR(STEP, K)  STEP(K, V0); STEP(K, V1); STEP(K, V2); STEP(K, V3)
#define EIGHT(STEP, K) FOUR(STEP, K); STEP(K, V4); STEP(K, V5); STEP(K, V6); STEP(K, V7)

// ROUNDS is AES up to its last key, with FIRST as the first.
#define ROUNDS(EACH, FIRST) \
	EACH(ROUND, FIRST); \
	EACH(ROUND, V22);   \
	EACH(ROUND, V23);   \
	EACH(ROUND, V24);   \
	EACH(ROUND, V25);   \
	EACH(ROUND, V26);   \
	EACH(ROUND, V27);   \
	EACH(ROUND, V28);   \
	EACH(ROUND, V29);   \
	EACH(LAST, V30)

#define LOAD_EIGHT(R) \
	VLD1.P 64(R), [V0.B16, V1.B16, V2.B16, V3.B16]; \
	VLD1.P 64(R), [V4.B16, V5.B16, V6.B16, V7.B16]

#define STORE_EIGHT(R) \
	VST1.P [V0.B16, V1.B16, V2.B16, V3.B16], 64(R); \
	VST1.P [V4.B16, V5.B16, V6.B16, V7.B16], 64(R)

// func subWord(x uint32) uint32
TEXT ·subWord(SB), NOSPLIT, $0-12
	// When all columns are equal, ShiftRows does nothing.
	MOVWU x+0(FP), R0
	VDUP  R0, V0.S4
	XOR(V1, V1)
	LAST(V1, V0)
	VMOV  V0.S[0], R0
	MOVW  R0, ret+8(FP)
	RET

// func encryptARMv8(keys, dst, src *byte, n int)
TEXT ·encryptARMv8(SB), NOSPLIT, $0-32
	MOVD keys+0(FP), R0
	MOVD dst+8(FP), R1
	MOVD src+16(FP), R2
	MOVD n+24(FP), R3
	LOAD_KEYS(R0)

wide:
	CMP $8, R3
	BLO single
	LOAD_EIGHT(R2)
	ROUNDS(EIGHT, V21)
	EIGHT(XOR, V31)
	STORE_EIGHT(R1)
	SUB $8, R3
	B   wide

single:
	CBZ    R3, done
	VLD1.P 16(R2), [V0.B16]
	ROUNDS(ONE, V21)
	XOR(V31, V0)
	VST1.P [V0.B16], 16(R1)
	SUB    $1, R3
	B      single

done:
	RET

// func iterateARMv8(keys, blocks *byte, times int)
TEXT ·iterateARMv8(SB), NOSPLIT, $0-24
	MOVD keys+0(FP), R0
	MOVD blocks+8(FP), R1
	MOVD times+16(FP), R3
	MOVD R1, R2
	LOAD_KEYS(R0)
	LOAD_EIGHT(R2)

	// Each block's last key is merged with the next one's first.
	XOR(V31, V21)
	EIGHT(XOR, V31)
	CBZ R3, done

again:
	ROUNDS(EIGHT, V21)
	SUB  $1, R3
	CBNZ R3, again

done:
	EIGHT(XOR, V31)
	STORE_EIGHT(R1)
	RET

// ENTER readies the node in X for a level, as tree.go describes, and leaves in
// LASTKEY what follows its last round. Its point is AT bytes past the first.
#define ENTER(AT, X, LASTKEY) \
	MOVBU AT(R9), R11;                       \
	LSR   R10, R11;                          \
	UBFIZ $4, R11, $1, R11;                  \
	ADD   R1, R11, R12;                      \
	ADD   R7, R11;                           \
	FMOVQ (R12), F16;                        \
	FMOVQ (R11), F17;                        \
	VAND  V19.B16, X.B16, LASTKEY.B16;       \
	VCMEQ V18.S4, LASTKEY.S4, LASTKEY.S4;    \
	VDUP  LASTKEY.S[0], LASTKEY.S4;          \
	VORR  V19.B16, X.B16, X.B16;             \
	XOR(V16, X);                             \
	MASK(V17, LASTKEY);                      \
	XOR(X, LASTKEY)

// func walkARMv8(keys, table, nodes, points *byte, n, levels int)
TEXT ·walkARMv8(SB), NOSPLIT, $0-48
	MOVD keys+0(FP), R0
	MOVD table+8(FP), R1
	MOVD nodes+16(FP), R2
	MOVD points+24(FP), R3
	MOVD n+32(FP), R4
	MOVD levels+40(FP), R5
	LOAD_KEYS(R0)
	XOR(V21, V21)                  // the table adds the first key
	FMOVQ 32(R1), F20              // the offset
	MOVD  $1, R6
	FMOVD R6, F19                  // the block 1
	VAND  V19.B16, V20.B16, V18.B16
	XOR(V19, V18)                  // the lowest bit of a held node whose control bit is 1

points:
	MOVD R2, R6
	LOAD_EIGHT(R6)
	EIGHT(XOR, V20)
	MOVD R5, R8                    // the levels left

level:
	ADD R8<<5, R1, R7
	ADD $32, R7                    // this level's row
	SUB $1, R8
	ADD $15, R3, R9
	SUB R8>>3, R9                  // the first point's byte for this level
	AND $7, R8, R10                // and the bit within it
	ENTER(0, V0, V8)
	ENTER(16, V1, V9)
	ENTER(32, V2, V10)
	ENTER(48, V3, V11)
	ENTER(64, V4, V12)
	ENTER(80, V5, V13)
	ENTER(96, V6, V14)
	ENTER(112, V7, V15)
	ROUNDS(EIGHT, V21)
	XOR(V8, V0)
	XOR(V9, V1)
	XOR(V10, V2)
	XOR(V11, V3)
	XOR(V12, V4)
	XOR(V13, V5)
	XOR(V14, V6)
	XOR(V15, V7)
	CBNZ R8, level

	VMOVQ $0xffffffffffffffff, $0x7fffffffffffffff, V16
	EIGHT(XOR, V20)
	EIGHT(MASK, V16)
	STORE_EIGHT(R2)
	ADD  $128, R3
	SUB  $8, R4
	CBNZ R4, points
	RET

// CHILD readies X for the rounds that make a child of PARENT, as levels.go describes, and
// leaves in LASTKEY what follows them. V20 is all ones if the parent's control bit is 1.
#define CHILD(PARENT, X, LASTKEY, ENTRY, BASE, FLIP) \
	VORR V21.B16, PARENT.B16, X.B16;     \
	XOR(ENTRY, X);                       \
	VAND V20.B16, FLIP.B16, LASTKEY.B16; \
	XOR(BASE, LASTKEY);                  \
	XOR(PARENT, LASTKEY)

#define CHILDREN(LEFT, RIGHT, LEFTKEY, RIGHTKEY) \
	VLD1.P 16(R3), [V19.B16];                 \
	VCMTST V21.S4, V19.S4, V20.S4;            \
	VDUP   V20.S[0], V20.S4;                  \
	CHILD(V19, LEFT, LEFTKEY, V8, V10, V12);  \
	CHILD(V19, RIGHT, RIGHTKEY, V9, V11, V13)

#define TWO(STEP, K) STEP(K, V0); STEP(K, V1)

// func expandARMv8(keys, table, children, parents *byte, n, last int)
TEXT ·expandARMv8(SB), NOSPLIT, $0-48
	MOVD keys+0(FP), R0
	MOVD table+8(FP), R1
	MOVD children+16(FP), R2
	MOVD parents+24(FP), R3
	MOVD n+32(FP), R4
	MOVD last+40(FP), R5
	LOAD_KEYS(R0)
	FLDPQ (R1), (F8, F9)
	FLDPQ 64(R1), (F10, F11)
	FLDPQ 128(R1), (F12, F13)
	MOVD  $1, R6
	FMOVD R6, F21                  // the block 1
	XOR(V18, V18)                  // the first key, since the table adds it
	VMOVQ $0xffffffffffffffff, $0x7fffffffffffffff, V31
	CBNZ  R5, wide
	VCMEQ V18.S4, V18.S4, V31.S4   // the bits of a child that are kept

wide:
	CMP $2, R4
	BLO single
	CHILDREN(V0, V1, V14, V15)
	CHILDREN(V2, V3, V16, V17)
	ROUNDS(FOUR, V18)
	XOR(V14, V0)
	XOR(V15, V1)
	XOR(V16, V2)
	XOR(V17, V3)
	FOUR(MASK, V31)
	VST1.P [V0.B16, V1.B16, V2.B16, V3.B16], 64(R2)
	SUB $2, R4
	B   wide

single:
	CBZ R4, done
	CHILDREN(V0, V1, V14, V15)
	ROUNDS(TWO, V18)
	XOR(V14, V0)
	XOR(V15, V1)
	TWO(MASK, V31)
	VST1 [V0.B16, V1.B16], (R2)

done:
	RET

// MULTIPLY sets R8 to R11 to the product of the blocks in R4, R5 and in R6, R7.
#define MULTIPLY \
	MUL   R4, R6, R8;  \
	UMULH R4, R6, R9;  \
	MUL   R5, R7, R10; \
	UMULH R5, R7, R11; \
	MUL   R4, R7, R12; \
	UMULH R4, R7, R4;  \
	ADDS  R12, R9;     \
	ADCS  R4, R10;     \
	ADC   ZR, R11;     \
	MUL   R5, R6, R12; \
	UMULH R5, R6, R5;  \
	ADDS  R12, R9;     \
	ADCS  R5, R10;     \
	ADC   ZR, R11

// func momentsARMv8(sums, w, r, addresses *byte, n int)
// This is Moments in package field, step for step, up to the last reductions.
TEXT ·momentsARMv8(SB), NOSPLIT, $0-40
	MOVD w+8(FP), R1
	MOVD r+16(FP), R2
	MOVD n+32(FP), R3
	MOVD $159, R0                  // 2^128 less the prime
	MOVD ZR, R13                   // R13 to R15 sum w
	MOVD ZR, R14
	MOVD ZR, R15
	MOVD ZR, R16                   // R16, R17 and R19 sum w·r
	MOVD ZR, R17
	MOVD ZR, R19
	MOVD ZR, R20                   // R20 to R24 sum w·r·r
	MOVD ZR, R21
	MOVD ZR, R22
	MOVD ZR, R23
	MOVD ZR, R24

item:
	LDP.P 16(R1), (R4, R5)
	LDP.P 16(R2), (R6, R7)
	ADDS  R4, R13
	ADCS  R5, R14
	ADC   ZR, R15
	MULTIPLY

	// Fold the product into R4 and R5.
	MUL   R0, R10, R4
	UMULH R0, R10, R10
	MUL   R0, R11, R5
	UMULH R0, R11, R11
	ADDS  R8, R4
	ADCS  R9, R5
	ADC   ZR, R11
	MUL   R0, R11
	ADDS  R11, R4
	ADCS  R10, R5
	CSEL  CS, R0, ZR, R12
	ADDS  R12, R4
	ADC   ZR, R5

	ADDS R4, R16
	ADCS R5, R17
	ADC  ZR, R19
	MULTIPLY
	ADDS R8, R20
	ADCS R9, R21
	ADCS R10, R22
	ADCS R11, R23
	ADC  ZR, R24
	SUB  $1, R3
	CBNZ R3, item

	MOVD sums+0(FP), R0
	STP  (R13, R14), (R0)
	STP  (R15, R16), 16(R0)
	STP  (R17, R19), 32(R0)
	STP  (R20, R21), 48(R0)
	STP  (R22, R23), 64(R0)
	MOVD R24, 80(R0)
	RET

// COUNT sets X to the leaf XOR the counter, which it then advances. It turns W,
// a block of the payload correction, into all that follows the last round: the
// last key, the feed-forward, the correction and ROW.
#define COUNT(X, W, ROW) \
	VEOR V17.B16, V16.B16, X.B16; \
	VADD V19.S4, V17.S4, V17.S4;  \
	MASK(V18, W);                 \
	XOR(X, ROW);                  \
	XOR(V31, W);                  \
	XOR(ROW, W)

// func payloadsARMv8(keys, rows, leaves, w *byte, n, size int)
TEXT ·payloadsARMv8(SB), NOSPLIT, $0-48
	MOVD keys+0(FP), R0
	MOVD rows+8(FP), R1
	MOVD leaves+16(FP), R2
	MOVD w+24(FP), R3
	MOVD n+32(FP), R4
	MOVD size+40(FP), R5
	LOAD_KEYS(R0)
	MOVD  $1, R6
	FMOVD R6, F19                  // the block 1

row:
	VLD1.P 16(R2), [V16.B16]       // the leaf
	VCMTST V19.S4, V16.S4, V18.S4
	VDUP   V18.S[0], V18.S4        // all ones if its control bit is 1
	XOR(V17, V17)                  // the counter
	MOVD   R1, R6
	MOVD   R3, R7
	LSR    $4, R5, R8              // the whole blocks left

wide:
	CMP    $4, R8
	BLO    single
	VLD1.P 64(R7), [V8.B16, V9.B16, V10.B16, V11.B16]
	VLD1   (R6), [V12.B16, V13.B16, V14.B16, V15.B16]
	COUNT(V0, V8, V12)
	COUNT(V1, V9, V13)
	COUNT(V2, V10, V14)
	COUNT(V3, V11, V15)
	ROUNDS(FOUR, V21)
	XOR(V8, V0)
	XOR(V9, V1)
	XOR(V10, V2)
	XOR(V11, V3)
	VST1.P [V0.B16, V1.B16, V2.B16, V3.B16], 64(R6)
	SUB    $4, R8
	B      wide

single:
	CBZ    R8, next
	VLD1.P 16(R7), [V8.B16]
	VLD1   (R6), [V12.B16]
	COUNT(V0, V8, V12)
	ROUNDS(ONE, V21)
	XOR(V8, V0)
	VST1.P [V0.B16], 16(R6)
	SUB    $1, R8
	B      single

next:
	ADD  R5, R1
	SUB  $1, R4
	CBNZ R4, row
	RET
