package metadata

import (
	"bytes"
	"encoding/binary"
)

var (
	jpegStart = []byte{0xff, 0xd8, 0xff}
	exifStart = []byte("Exif\x00\x00")
)

// jpeg walks the segments of a JPEG file (ITU-T T.81, annex B).
func (s *search) jpeg(rest []byte) {
	for {
		// This also skips the coded picture, in which each 0xff is followed by a zero or a restart.
		at := bytes.IndexByte(rest, 0xff)
		if at < 0 || at+1 == len(rest) {
			break
		}
		marker := rest[at+1]
		if rest = rest[at+1:]; marker == 0xd9 { // the end, after which phones put videos and further pictures
			if len(bytes.Trim(rest[1:], "\x00\r\n")) > 0 {
				s.found |= Other
			}
			return
		}
		if marker <= 0x01 || marker == 0xff || (0xd0 <= marker && marker <= 0xd8) { // these have no length
			continue
		}
		if len(rest) < 3 {
			break
		}
		end := 1 + int(binary.BigEndian.Uint16(rest[1:]))
		if end < 3 {
			break
		}
		end = min(end, len(rest))
		s.segment(marker, rest[3:end])
		rest = rest[end:]
	}
	s.found |= Unchecked
}

func (s *search) segment(marker byte, data []byte) {
	switch marker {
	case 0xe1: // Exif or XMP
		if tiff, ok := bytes.CutPrefix(data, exifStart); ok {
			s.exif(tiff)
		} else {
			s.found |= Other
			s.look(data, xmpSigns)
		}
	case 0xeb, 0xed: // content credentials, and IPTC captions
		s.found |= Other
	case 0xfe:
		s.found |= Comments
	}
}

const (
	tagExif = 0x8769 // leads to a directory with more tags
	tagGPS  = 0x8825 // leads to a directory with the position

	entrySize  = 12
	maxEntries = 256 // of one directory; cameras write fewer than 100
)

var exifTags = map[uint16]Kinds{
	0x013b: Author, 0x8298: Author, 0x9c9d: Author, 0xa430: Author,
	0x010f: Device, 0x0110: Device, 0x927c: Device, 0xa431: Device, 0xa434: Device, 0xa435: Device,
	0x0132: Time, 0x9003: Time, 0x9004: Time,
	0x0131: Software,
	0x010e: Comments, 0x9286: Comments, 0x9c9c: Comments,
}

// exif reads three directories of the TIFF structure at most, so no loop of offsets can hold it.
func (s *search) exif(tiff []byte) {
	var order binary.ByteOrder
	switch {
	case len(tiff) >= 8 && string(tiff[:4]) == "II*\x00":
		order = binary.LittleEndian
	case len(tiff) >= 8 && string(tiff[:4]) == "MM\x00*":
		order = binary.BigEndian
	default:
		s.found |= Unchecked
		return
	}
	// directory returns each tag's four bytes of value, and the offset of the next directory.
	directory := func(offset uint32) (values map[uint16]uint32, next uint32) {
		rest := tiff[min(uint64(offset), uint64(len(tiff))):]
		if len(rest) < 2 {
			s.found |= Unchecked
			return nil, 0
		}
		n, rest := int(order.Uint16(rest)), rest[2:]
		values = map[uint16]uint32{}
		for i := range n {
			if i == maxEntries || len(rest) < entrySize {
				s.found |= Unchecked
				return values, 0
			}
			values[order.Uint16(rest)], rest = order.Uint32(rest[8:]), rest[entrySize:]
		}
		if len(rest) >= 4 {
			next = order.Uint32(rest)
		}
		return values, next
	}
	note := func(values map[uint16]uint32) {
		for tag := range values {
			s.found |= exifTags[tag]
		}
	}

	first, thumbnail := directory(order.Uint32(tiff[4:]))
	if note(first); thumbnail != 0 {
		s.found |= Preview
	}
	if offset, ok := first[tagExif]; ok {
		more, _ := directory(offset)
		note(more)
	}
	if offset, ok := first[tagGPS]; ok {
		position, _ := directory(offset)
		if delete(position, 0); len(position) > 0 { // tag 0 is only a version
			s.found |= Place
		}
	}
}
