; Facts about multiplication, each proved for all integers with (product x y) as
; x * y and (congruent x y) as x = y modulo p. The proofs about code leave product
; uninterpreted, which keeps them linear, and name the instances that they need.

(define-fun schoolbook ((x0 Int) (x1 Int) (y0 Int) (y1 Int)) Bool
  (= (product (+ x0 (* B x1)) (+ y0 (* B y1)))
     (+ (product x0 y0) (* B (product x0 y1)) (* B (product x1 y0)) (* B B (product x1 y1)))))

(define-fun product-fits ((x Int) (y Int)) Bool
  (=> (and (<= 0 x) (< x (* B B)) (<= 0 y) (< y (* B B))) (< (product x y) (* B B B B))))

(define-fun congruent-sum ((a Int) (b Int) (x Int) (y Int)) Bool
  (=> (and (congruent a b) (congruent x y)) (congruent (+ a x) (+ b y))))

(define-fun congruent-product ((x Int) (y Int) (r Int)) Bool
  (=> (congruent x y) (congruent (product x r) (product y r))))
