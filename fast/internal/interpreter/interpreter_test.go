package interpreter

import (
	"strings"
	"testing"
)

// The kernels' tests show that the interpreter computes what the processor does.
// These show that it notices a leak, by whatever path the secret comes.
func TestLeaksAreFound(t *testing.T) {
	for body, want := range map[string]string{
		"CMPQ (BX), $1; JB end":                                                     "",
		"MOVBQZX (BX), CX; MOVQ (AX)(CX*1), DX":                                     "",
		"MOVQ (AX), CX; XORL CX, CX; MOVQ (AX)(CX*1), DX":                           "",
		"MOVQ (AX), CX; MOVQ CX, (SP); MOVQ BX, (SP); MOVQ (SP), CX; MOVQ (CX), CX": "",

		"CMPQ (AX), $1; JB end":                                             "branch",
		"MOVQ (AX), CX; TESTQ $1, CX; JZ end":                               "branch",
		"MOVQ (BX), CX; ADDQ (AX), CX; MOVQ (BX), DX; ADCQ $0, DX; JNZ end": "branch",
		"MOVQ (AX), DX; MULXQ (BX), CX, SI; INCQ SI; JNZ end":               "branch",
		"CMPQ R9, $1; JAE end":                                              "branch",
		"MOVBQZX (AX), CX; MOVQ (BX)(CX*1), DX":                             "address",
		"MOVBQZX (AX), CX; LEAQ (BX)(CX*1), CX; PREFETCHT0 (CX)":            "address",
		"MOVBQZX 7(SP), CX; MOVQ (BX)(CX*1), DX":                            "address",
		"VMOVDQU (BX), Y0; VAESENC (AX), Y0, Y0; VMOVDQU Y0, (SP); MOVBQZX 31(SP), CX; MOVQ (BX)(CX*1), DX":   "address",
		"VMOVDQU64 (AX), Z0; VMOVDQU64 (BX), Z1; VPTERNLOGQ $0x96, Z1, Z1, Z0; MOVQ X0, CX; MOVQ (CX), CX":    "address",
		"VPBROADCASTD (AX), Y0; MOVQ X0, CX; MOVQ (BX)(CX*8), DX":                                             "address",
		"VMOVDQU (AX), Y0; VMOVDQU (BX), Y1; VFMADD213PD Y1, Y1, Y0; MOVQ X0, CX; MOVQ (BX)(CX*1), DX":        "address",
		"VMOVDQU64 (AX), Z0; VMOVDQU64 (BX), Z1; VSHUFI64X2 $0, Z1, Z0, Z1; MOVQ X1, CX; MOVQ (BX)(CX*1), DX": "address",
		"MOVQ $1, CX; MOVQ CX, (AX); VMOVDQU (AX), Y0; VADDPD Y0, Y0, Y0":                                     "not normal",
		"MOVQ (AX), CX; MOVQ CX, (BX)":  "public memory",
		"MOVOU (BX), X0; PXOR (SP), X0": "aligned",
		"MOVQ 64(SP), CX":               "out of range",
	} {
		p, err := Parse("TEXT ·f(SB), $64-16\nMOVQ a+0(FP), AX\nMOVQ b+8(FP), BX\n" + strings.ReplaceAll(body, ";", "\n") + "\nend:\nRET")
		if err == nil {
			var secret, public [64]byte
			_, err = p.Call("f", &secret[0], Public{&public[0]})
		}
		if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", body, err, want)
		}
	}
}

func TestUnknownCodeIsRefused(t *testing.T) {
	for _, line := range []string{"DIVQ CX", "VPGATHERDD Y0, (AX)(Y1*1), Y2", "MOVQ (AX)(CX*3), DX", "VPXORQ Z0, Z1, K1, Z2"} {
		if _, err := Parse("TEXT ·f(SB), $0-0\n" + line); err == nil {
			t.Errorf("%s was taken", line)
		}
	}
}
