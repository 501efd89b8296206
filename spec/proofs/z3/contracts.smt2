; What each function of fast/internal/field must do. The code is not here: the
; prover translates it from the Go source on every run.
;
; F.pre    takes the 64-bit limbs of F's receiver and arguments, in order. A slice
;          stands for its length. F's callers must meet it.
; F.post   takes those and then the limbs of the results. F's callers rely on it.
; F.uses   takes the same as F.pre, and lists instances of lemmas.smt2.
;
; For a loop, F.invariant takes the index and the variables that the loop assigns,
; in order of declaration. F.step-uses takes the index and those variables before
; and after one round. F.defines is assumed at every index.
;
; The prover defines B = 2^64, p, MaxMailboxes, product and congruent.

(define-fun int2 ((a Int) (b Int)) Int (+ a (* B b)))
(define-fun int3 ((a Int) (b Int) (c Int)) Int (+ a (* B (int2 b c))))
(define-fun int4 ((a Int) (b Int) (c Int) (d Int)) Int (+ a (* B (int3 b c d))))
(define-fun int5 ((a Int) (b Int) (c Int) (d Int) (e Int)) Int (+ a (* B (int4 b c d e))))

(define-fun residue ((z0 Int) (z1 Int) (x Int)) Bool
  (and (< (int2 z0 z1) p) (congruent x (int2 z0 z1))))
(define-fun elements ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool
  (and (< (int2 x0 x1) p) (< (int2 y0 y1) p)))

(define-fun times ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Int (product (int2 x0 x1) (int2 y0 y1)))

; Limbs.

(define-fun canonical.post ((x0 Int) (x1 Int) (z0 Int) (z1 Int)) Bool
  (residue z0 z1 (int2 x0 x1)))

(define-fun add.pre ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool (elements x0 x1 y0 y1))
(define-fun add.post ((x0 Int) (x1 Int) (y0 Int) (y1 Int) (z0 Int) (z1 Int)) Bool
  (residue z0 z1 (+ (int2 x0 x1) (int2 y0 y1))))

(define-fun sub.pre ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool (elements x0 x1 y0 y1))
(define-fun sub.post ((x0 Int) (x1 Int) (y0 Int) (y1 Int) (z0 Int) (z1 Int)) Bool
  (residue z0 z1 (- (int2 x0 x1) (int2 y0 y1))))

(define-fun mulWide.uses ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool
  (and (schoolbook x0 x1 y0 y1) (product-fits (int2 x0 x1) (int2 y0 y1))))
(define-fun mulWide.post ((x0 Int) (x1 Int) (y0 Int) (y1 Int) (z0 Int) (z1 Int) (z2 Int) (z3 Int)) Bool
  (= (int4 z0 z1 z2 z3) (times x0 x1 y0 y1)))

(define-fun fold.post ((x0 Int) (x1 Int) (x2 Int) (x3 Int) (z0 Int) (z1 Int)) Bool
  (congruent (int4 x0 x1 x2 x3) (int2 z0 z1)))

(define-fun accumulate.pre ((s0 Int) (s1 Int) (s2 Int) (x0 Int) (x1 Int)) Bool
  (< (+ (int3 s0 s1 s2) (int2 x0 x1)) (* B B B)))
(define-fun accumulate.post ((s0 Int) (s1 Int) (s2 Int) (x0 Int) (x1 Int) (z0 Int) (z1 Int) (z2 Int)) Bool
  (= (int3 z0 z1 z2) (+ (int3 s0 s1 s2) (int2 x0 x1))))

(define-fun accumulateWide.pre ((s0 Int) (s1 Int) (s2 Int) (s3 Int) (s4 Int)
                                (x0 Int) (x1 Int) (x2 Int) (x3 Int)) Bool
  (< (+ (int5 s0 s1 s2 s3 s4) (int4 x0 x1 x2 x3)) (* B B B B B)))
(define-fun accumulateWide.post ((s0 Int) (s1 Int) (s2 Int) (s3 Int) (s4 Int)
                                 (x0 Int) (x1 Int) (x2 Int) (x3 Int)
                                 (z0 Int) (z1 Int) (z2 Int) (z3 Int) (z4 Int)) Bool
  (= (int5 z0 z1 z2 z3 z4) (+ (int5 s0 s1 s2 s3 s4) (int4 x0 x1 x2 x3))))

(define-fun reduceWide.post ((x0 Int) (x1 Int) (x2 Int) (x3 Int) (x4 Int) (z0 Int) (z1 Int)) Bool
  (residue z0 z1 (int5 x0 x1 x2 x3 x4)))

; Elements.

(define-fun Half.post ((z0 Int) (z1 Int)) Bool (= (* 2 (int2 z0 z1)) (+ p 1)))

(define-fun Small.post ((n Int) (z0 Int) (z1 Int)) Bool (residue z0 z1 n))

(define-fun Reduce.post ((x0 Int) (x1 Int) (z0 Int) (z1 Int)) Bool (residue z0 z1 (int2 x0 x1)))

(define-fun Add.pre ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool (elements x0 x1 y0 y1))
(define-fun Add.post ((x0 Int) (x1 Int) (y0 Int) (y1 Int) (z0 Int) (z1 Int)) Bool
  (add.post x0 x1 y0 y1 z0 z1))

(define-fun Sub.pre ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool (elements x0 x1 y0 y1))
(define-fun Sub.post ((x0 Int) (x1 Int) (y0 Int) (y1 Int) (z0 Int) (z1 Int)) Bool
  (sub.post x0 x1 y0 y1 z0 z1))

(define-fun Neg.pre ((x0 Int) (x1 Int)) Bool (< (int2 x0 x1) p))
(define-fun Neg.post ((x0 Int) (x1 Int) (z0 Int) (z1 Int)) Bool (residue z0 z1 (- (int2 x0 x1))))

(define-fun Mul.post ((x0 Int) (x1 Int) (y0 Int) (y1 Int) (z0 Int) (z1 Int)) Bool
  (residue z0 z1 (times x0 x1 y0 y1)))

(define-fun IsZero.post ((x0 Int) (x1 Int) (z Int)) Bool (= z (ite (= (int2 x0 x1) 0) 1 0)))

(define-fun Below.post ((x0 Int) (x1 Int) (n Int) (z Int)) Bool (= z (ite (< (int2 x0 x1) n) 1 0)))

; The audit's sums. w.lo, w.hi, r.lo and r.hi are the limbs of the two slices'
; blocks, and sum0, sum1 and sum2 are the true sums over the first i of them.

(declare-fun w.lo (Int) Int)
(declare-fun w.hi (Int) Int)
(declare-fun r.lo (Int) Int)
(declare-fun r.hi (Int) Int)
(declare-fun sum0 (Int) Int)
(declare-fun sum1 (Int) Int)
(declare-fun sum2 (Int) Int)

(define-fun w ((i Int)) Int (int2 (w.lo i) (w.hi i)))
(define-fun r ((i Int)) Int (int2 (r.lo i) (r.hi i)))

(define-fun Moments.defines ((i Int)) Bool
  (and (= 0 (sum0 0) (sum1 0) (sum2 0))
       (= (sum0 (+ i 1)) (+ (sum0 i) (w i)))
       (= (sum1 (+ i 1)) (+ (sum1 i) (product (w i) (r i))))
       (= (sum2 (+ i 1)) (+ (sum2 i) (product (product (w i) (r i)) (r i))))))

(define-fun Moments.pre ((nw Int) (nr Int)) Bool (and (= nw nr) (<= nw MaxMailboxes)))

(define-fun Moments.invariant ((i Int) (a0 Int) (a1 Int) (a2 Int) (b0 Int) (b1 Int) (b2 Int)
                               (s0 Int) (s1 Int) (s2 Int) (s3 Int) (s4 Int)) Bool
  (and (<= (int3 a0 a1 a2) (* i B B))
       (<= (int3 b0 b1 b2) (* i B B))
       (<= (int5 s0 s1 s2 s3 s4) (* i B B B B))
       (= (sum0 i) (int3 a0 a1 a2))
       (congruent (sum1 i) (int3 b0 b1 b2))
       (congruent (sum2 i) (int5 s0 s1 s2 s3 s4))))

; A round adds some u to the second sum, and u * r to the third.
(define-fun Moments.step-uses ((i Int) (a0 Int) (a1 Int) (a2 Int) (b0 Int) (b1 Int) (b2 Int)
                               (s0 Int) (s1 Int) (s2 Int) (s3 Int) (s4 Int)
                               (A0 Int) (A1 Int) (A2 Int) (B0 Int) (B1 Int) (B2 Int)
                               (S0 Int) (S1 Int) (S2 Int) (S3 Int) (S4 Int)) Bool
  (let ((wr (product (w i) (r i))) (u (- (int3 B0 B1 B2) (int3 b0 b1 b2))))
    (and (congruent-sum (sum1 i) (int3 b0 b1 b2) wr u)
         (congruent-product wr u (r i))
         (congruent-sum (sum2 i) (int5 s0 s1 s2 s3 s4) (product wr (r i)) (product u (r i))))))

(define-fun Moments.post ((n Int) (nr Int) (m0 Int) (m1 Int) (c0 Int) (c1 Int) (C0 Int) (C1 Int)) Bool
  (and (residue m0 m1 (sum0 n)) (residue c0 c1 (sum1 n)) (residue C0 C1 (sum2 n))))
