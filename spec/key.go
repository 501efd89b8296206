package spec

// A Key is one party's share of a point function (section 4). Its depth is
// len(Corrections) and its size is len(W).
type Key struct {
	Party Party
	Root  Block // secret; its control bit is 0

	// The public part, which is the same in both parties' keys.
	Salt        Salt
	Corrections []Correction
	W           []byte // the payload correction
}

// A Correction is the correction word of one level.
type Correction struct {
	S Block    // its control bit is 0
	T [2]uint8 // the left and right bit, each 0 or 1
}

// Check reports why the key has no encoding, if it has none.
func (k *Key) Check() error {
	if k == nil {
		return ErrMalformed.Errorf("there is no key")
	}
	c := codec{} // neither reads nor writes, and so only checks
	k.fields(&c)
	return c.err
}

// Public returns the encoding of the key's public part (section 8.1).
func (k *Key) Public() ([]byte, error) {
	if k == nil {
		return nil, k.Check()
	}
	return encode(k.capacity(), k.publicFields)
}

// capacity returns enough bytes for any message that holds the key, so that the buffer
// is allocated once. Growing it step by step would take a fifth of a writer's time.
func (k *Key) capacity() int {
	return 128 + 17*min(len(k.Corrections), MaxDepth) + min(len(k.W), MaxSize)
}

func (*Key) code() uint8 { return 0x01 }

func (k *Key) fields(c *codec) {
	c.party(&k.Party)
	c.seedBlock("root", &k.Root)
	k.publicFields(c)
}

func (k *Key) publicFields(c *codec) {
	depth := c.count("depth", len(k.Corrections), 1, 1, MaxDepth)
	size := c.count("size", len(k.W), 4, 1, MaxSize)
	c.fixed("salt", k.Salt[:])
	k.wordFields(c, depth)
	k.bitFields(c)
	c.bytes("payload correction", &k.W, size)
}

// wordFields handles the correction words as one field. Handling each on its own
// would take a sixth of a writer's time.
func (k *Key) wordFields(c *codec, depth int) {
	if c.err != nil {
		return
	}
	const width = len(Block{})
	var buf [MaxDepth * width]byte
	words := buf[:depth*width]
	for i := range k.Corrections {
		*(*Block)(words[i*width:]) = k.Corrections[i].S
	}
	c.fixed("correction words", words)
	if c.reading() {
		k.Corrections = make([]Correction, depth)
		for i := range k.Corrections {
			k.Corrections[i].S = Block(words[i*width:])
		}
	}
	var bits byte
	for i := range k.Corrections {
		bits |= k.Corrections[i].S[0]
	}
	c.require(bits&1 == 0, "a correction word has its control bit set")
}

// bitFields packs the correction bits, two a level, from the low end of each byte.
func (k *Key) bitFields(c *codec) {
	if c.err != nil {
		return
	}
	var buf [MaxDepth / 4]byte
	depth := len(k.Corrections)
	packed := buf[:(depth+3)/4]
	var all uint8
	for i := range k.Corrections {
		t := &k.Corrections[i].T
		all |= t[0] | t[1]
		packed[i/4] |= (t[0] | t[1]<<1) << (2 * (i % 4))
	}
	c.require(all <= 1, "a correction bit is neither 0 nor 1")
	c.fixed("correction bits", packed)
	if !c.reading() {
		return
	}
	c.require(depth%4 == 0 || packed[depth/4]>>(2*(depth%4)) == 0, "a padding bit is set")
	for i := range k.Corrections {
		pair := packed[i/4] >> (2 * (i % 4))
		k.Corrections[i].T = [2]uint8{pair & 1, pair >> 1 & 1}
	}
}
