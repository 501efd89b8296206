(** An element loses its top bit.

    In model/Field.v:
    - {| value := n mod p; reduced := Zmod_mod n p |}
    + {| value := n mod 2 ^ 127 mod p; reduced := Zmod_mod _ p |}
*)

Theorem F_has_p_elements_is_false : ~ F_has_p_elements.
Proof. intros [_ H]. now enough (0 = 2 ^ 127)%Z; [|apply H]. Qed.
