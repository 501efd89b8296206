package interpreter

import "math/bits"

// Each table gives what a byte in the top row of the AES state adds to its column in
// one round (FIPS 197, section 5.1). For a byte in a lower row it is rotated.
var mixing, lastRound = func() (mixing, last [256]uint32) {
	double := func(x byte) byte { return x<<1 ^ x>>7*0x1b }
	var powers [255]byte // of 3, which generates the field
	for i, x := 0, byte(1); i < len(powers); i, x = i+1, x^double(x) {
		powers[i] = x
	}
	var inverse [256]byte
	for i, x := range powers {
		inverse[x] = powers[(255-i)%255]
	}
	for x, y := range inverse {
		s := y ^ bits.RotateLeft8(y, 1) ^ bits.RotateLeft8(y, 2) ^ bits.RotateLeft8(y, 3) ^ bits.RotateLeft8(y, 4) ^ 0x63
		last[x] = uint32(s)
		mixing[x] = uint32(double(s)) | uint32(s)<<8 | uint32(s)<<16 | uint32(s^double(s))<<24
	}
	return mixing, last
}()

func aesRound(table *[256]uint32) lanewise {
	return func(state, key, _ lane, _ uint64) lane {
		c0, c1, c2, c3 := uint32(state[0]), uint32(state[0]>>32), uint32(state[1]), uint32(state[1]>>32)
		column := func(a, b, c, d uint32) uint64 { // row r comes from r columns on
			return uint64(table[byte(a)] ^ bits.RotateLeft32(table[byte(b>>8)], 8) ^
				bits.RotateLeft32(table[byte(c>>16)], 16) ^ bits.RotateLeft32(table[d>>24], 24))
		}
		return lane{
			key[0] ^ column(c0, c1, c2, c3) ^ column(c1, c2, c3, c0)<<32,
			key[1] ^ column(c2, c3, c0, c1) ^ column(c3, c0, c1, c2)<<32,
		}
	}
}
