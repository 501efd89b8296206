(** [p] is prime, by Pocklington's criterion.

    Let [b] have order [k] modulo every divisor [r > 1] of [n]. Then its first [k]
    powers differ modulo [r], so [k <= r]. If [k * k > n], [n] is prime. *)

From Coq Require Import Lia Znumtheory Zpow_facts FinFun.
From Express Require Import Claims Counting.
Local Open Scope Z_scope.

Definition product : list Z -> Z := fold_right Z.mul 1.

(** A proper divisor of a product of primes misses one of them. *)
Lemma proper_divisor qs : Forall prime qs -> forall d,
  (d | product qs) -> ~ (product qs | d) -> exists q, In q qs /\ (d * q | product qs).
Proof.
  induction 1 as [|q qs Hq _ IH]; intros d Hd Hproper; cbn [product fold_right] in *.
  - destruct Hproper. apply Z.divide_1_l.
  - fold (product qs) in *. pose proof (prime_ge_2 q Hq).
    destruct (Zdivide_dec q d) as [[e ->] | Hcoprime].
    + rewrite (Z.mul_comm e), Z.mul_divide_cancel_l in Hd, Hproper by lia.
      destruct (IH e Hd Hproper) as (q' & Hin & [x ->]).
      exists q'. split; [now right | exists x; ring].
    + apply Gauss in Hd as [x ->]; [|now apply rel_prime_sym, prime_rel_prime].
      exists q. split; [now left | exists x; ring].
Qed.

Section Order.
  Variables r b : Z.

  Let period (e : Z) := (r | b ^ e - 1).

  Lemma period_multiple e k : 0 <= e -> 0 <= k -> period e -> period (k * e).
  Proof.
    intros He Hk [x Hx]. unfold period. rewrite Z.mul_comm, Z.pow_mul_r by assumption.
    pattern k. apply natlike_ind; [now exists 0 | | assumption].
    intros j Hj [y Hy]. rewrite Z.pow_succ_r by assumption. exists (b ^ e * y + x). nia.
  Qed.

  Lemma period_difference e f : 0 <= e -> 0 <= f -> period e -> period (e + f) -> period f.
  Proof.
    unfold period. intros He Hf [x Hx] [y Hy]. rewrite Z.pow_add_r in Hy by assumption.
    exists (y - x * b ^ f). nia.
  Qed.

  Lemma period_gcd e : 0 <= e -> forall f, 0 <= f -> period e -> period f -> period (Z.gcd e f).
  Proof.
    intros He. pattern e. apply Zlt_0_ind; [clear e He | assumption].
    intros e IH He f Hf Pe Pf. destruct (Z.eq_dec e 0) as [-> | Hne].
    - now rewrite Z.gcd_0_l_nonneg.
    - assert (0 <= f mod e < e) by (apply Z.mod_pos_bound; lia).
      assert (0 <= f / e) by (apply Z.div_pos; lia).
      rewrite <- Z.gcd_mod by assumption. apply IH; try assumption.
      apply (period_difference (f / e * e)); [nia | lia | now apply period_multiple |].
      now rewrite Z.mul_comm, <- Z.div_mod.
  Qed.

  Lemma order_bound qs : let k := product qs in
    0 < r -> 0 < k -> Forall prime qs -> period k -> (forall q, In q qs -> ~ period (k / q)) -> k <= r.
  Proof.
    intros k Hr Hk Hprime Pk Hq.
    assert (least : forall e, 0 < e < k -> ~ period e).
    { intros e He Pe.
      pose proof (period_gcd e ltac:(lia) k ltac:(lia) Pe Pk) as Pg.
      pose proof (Z.gcd_nonneg e k) as Hg.
      destruct (proper_divisor qs Hprime (Z.gcd e k)) as (q & Hin & [x Hx]).
      - apply Z.gcd_divide_r.
      - intros H. enough (k <= e) by lia. apply Z.divide_pos_le; [lia|].
        apply (Z.divide_trans _ _ _ H), Z.gcd_divide_l.
      - rewrite Forall_forall in Hprime. pose proof (prime_ge_2 q (Hprime q Hin)).
        apply (Hq q Hin). fold k in Hx. rewrite Hx, Z.mul_assoc, Z.div_mul by lia.
        apply period_multiple; [assumption | nia | assumption]. }
    assert (distinct : forall i j, 0 <= i < j -> j < k -> b ^ i mod r <> b ^ j mod r).
    { intros i j Hi Hj E. apply (least (i + (k - j))); [lia|].
      destruct Pk as [x Hx]. replace k with (j + (k - j)) in Hx by ring.
      unfold period. rewrite Z.pow_add_r in * by lia.
      rewrite !Z.mod_eq in E by lia. exists (x + (b ^ i / r - b ^ j / r) * b ^ (k - j)).
      replace (b ^ i) with (b ^ j + r * (b ^ i / r - b ^ j / r)) at 1 by lia. lia. }
    rewrite <- (Z2Nat.id k), <- (seq_length (Z.to_nat k) 0) by lia.
    apply (at_most_injective (fun i => b ^ Z.of_nat i mod r) r (fun i => Z.of_nat i < k)).
    - lia.
    - intros. now apply Z.mod_pos_bound.
    - intros i j Hi Hj E.
      pose proof (distinct (Z.of_nat i) (Z.of_nat j)). pose proof (distinct (Z.of_nat j) (Z.of_nat i)). lia.
    - apply seq_NoDup.
    - intros i ?%in_seq. lia.
  Qed.
End Order.

(** The certificate is a base [a], and primes [qs] whose product divides [n - 1]. *)
Definition pocklington (n a : Z) (qs : list Z) : bool :=
  let k := product qs in
  let b := Zpow_mod a ((n - 1) / k) n in
  (1 <? n) && (0 <? k) && (n <? k * k) && (Zpow_mod b k n =? 1) &&
  forallb (fun q => Z.gcd (Zpow_mod b (k / q) n - 1) n =? 1) qs.

Lemma pocklington_prime n a qs : pocklington n a qs = true -> Forall prime qs -> prime n.
Proof.
  unfold pocklington. generalize (Zpow_mod a ((n - 1) / product qs) n). intros b.
  rewrite !andb_true_iff, !Z.ltb_lt, Z.eqb_eq, forallb_forall.
  intros [[[[Hn Hk] Hlarge] Hone] Hgcd] Hprime.
  assert (large : forall r, 1 < r -> (r | n) -> product qs <= r).
  { intros r Hr Hdiv. apply (order_bound r b); try assumption; [lia | |].
    - rewrite Zpow_mod_correct, Z.mod_eq in Hone by lia.
      apply (Z.divide_trans _ _ _ Hdiv). exists (b ^ product qs / n). lia.
    - intros q E%Hgcd%Z.eqb_eq Hperiod. rewrite Zpow_mod_correct, Z.mod_eq in E by lia.
      enough (r <= 1) by lia. apply Z.divide_pos_le; [lia|]. rewrite <- E.
      apply Z.gcd_greatest; [|assumption]. set (x := b ^ _) in *.
      replace (x - n * (x / n) - 1) with (x - 1 - n * (x / n)) by ring.
      auto using Z.divide_sub_r, Z.divide_mul_l. }
  apply prime_alt. split; [assumption|]. intros r Hr [s Hs].
  assert (product qs <= r) by (apply large; [lia | now exists s]).
  assert (product qs <= s) by (apply large; [nia | exists r; lia]).
  nia.
Qed.

Local Ltac certify a qs :=
  apply (pocklington_prime _ a qs); [vm_compute; reflexivity|];
  repeat (apply Forall_cons; [assumption|]); apply Forall_nil.

Lemma p_prime : prime p.
Proof.
  pose proof prime_2. pose proof prime_3.
  assert (prime 109) by certify 3 [3; 3; 3].
  assert (prime 1091) by certify 2 [109].
  assert (prime 21821) by certify 2 [1091].
  assert (prime 13) by certify 2 [3; 2].
  assert (prime 313) by certify 2 [13; 3].
  assert (prime 13147) by certify 2 [313].
  assert (prime 62826870453001) by certify 2 [21821; 13147].
  assert (prime 5) by certify 2 [2; 2].
  assert (prime 641) by certify 3 [5; 2; 2; 2].
  assert (prime 1283) by certify 2 [641].
  assert (prime 957119) by certify 2 [1283].
  assert (prime 42113237) by certify 2 [957119].
  certify 2 [62826870453001; 42113237].
Qed.
