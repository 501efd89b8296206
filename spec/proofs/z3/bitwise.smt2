; All that the proofs know about z = x & y, z = x | y and z = x ^ y on 64-bit
; words. These are checked on bit vectors, and then used on integers: each
; defines Word, le, plus, zero, one and ones in its own way.

(define-fun and-facts ((x Word) (y Word) (z Word)) Bool
  (and (le z x) (le z y) (=> (= x ones) (= z y)) (=> (= y ones) (= z x))))

(define-fun or-facts ((x Word) (y Word) (z Word)) Bool
  (and (le x z) (le y z) (le z (plus x y)) (=> (and (le x one) (le y one)) (le z one))))

(define-fun xor-facts ((x Word) (y Word) (z Word)) Bool
  (and (le x (plus y z)) (le y (plus x z)) (le z (plus x y)) (=> (= x y) (= z zero))))
